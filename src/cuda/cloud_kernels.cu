// The general forms of the other passes over the cloud.
#include "cuda/launches.hpp"
#include "cuda/passes.cuh"

namespace svmc::cuda {
namespace {

template <Program program>
__global__ void __launch_bounds__(block_threads(program))
    pass(const __grid_constant__ Arguments given, const __grid_constant__ math::Layout model) {
  run_pass<program, WarpLanes>(model, given, given.pass.global_work == nullptr);
}

}  // namespace

const void* cloud_kernel(Program program) {
  return reinterpret_cast<const void*>(program == Program::predictions ? pass<Program::predictions>
                                       : program == Program::gradient  ? pass<Program::gradient>
                                       : program == Program::probe     ? pass<Program::probe>
                                       : program == Program::decoding  ? pass<Program::decoding>
                                                                       : pass<Program::rebase>);
}

}  // namespace svmc::cuda

// The general form of the fused pass.
#include "cuda/launches.hpp"
#include "cuda/passes.cuh"

namespace svmc::cuda {
namespace {

template <bool shared>
__global__ void __launch_bounds__(block_threads(Program::advance), 3)
    advance(const __grid_constant__ Arguments given, const __grid_constant__ math::Layout model) {
  run_pass<Program::advance, WarpLanes>(model, given, shared);
}

}  // namespace

const void* advance_kernel(bool shared) {
  return reinterpret_cast<const void*>(shared ? advance<true> : advance<false>);
}

}  // namespace svmc::cuda

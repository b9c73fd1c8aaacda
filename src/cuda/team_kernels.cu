// The general forms of the teams' programs.
#include "cuda/launches.hpp"
#include "cuda/teams.cuh"

namespace svmc::cuda {
namespace {

template <Program program>
__global__ void __launch_bounds__(block_threads(program), 1)
    team(const __grid_constant__ Arguments given, const __grid_constant__ math::Layout model) {
  run_team<program, WarpLanes>(model, given, given.shared_floats);
}

}  // namespace

const void* team_kernel(Program program) {
  return reinterpret_cast<const void*>(program == Program::open_row         ? team<Program::open_row>
                                       : program == Program::learn_proposal ? team<Program::learn_proposal>
                                       : program == Program::close_row      ? team<Program::close_row>
                                                                            : team<Program::learn_model>);
}

}  // namespace svmc::cuda

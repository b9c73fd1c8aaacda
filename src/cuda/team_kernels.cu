// The general forms of the teams' programs, for maps.
#include "cuda/general_kernels.cuh"

namespace svmc::cuda {

const void* team_kernel(Program program) {
  using enum Program;
  return kernel_among<WarpLanes, open_row, learn_proposal, close_row, learn_model>(program);
}

}  // namespace svmc::cuda

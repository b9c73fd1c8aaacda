// The general forms of the programs of a mechanism.
#include "cuda/general_kernels.cuh"

namespace svmc::cuda {

const void* mechanism_kernel(Program program) {
  using enum Program;
  return kernel_among<WideWarpLanes, open_row, close_row, learn_model, advance, predictions, gradient, decoding, paths>(
      program);
}

}  // namespace svmc::cuda

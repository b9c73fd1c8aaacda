// The general forms of the other passes over the cloud, for maps.
#include "cuda/general_kernels.cuh"

namespace svmc::cuda {

const void* cloud_kernel(Program program) {
  using enum Program;
  return kernel_among<WarpLanes, predictions, gradient, probe, decoding, rebase, paths>(program);
}

}  // namespace svmc::cuda

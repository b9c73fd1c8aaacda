// The general form of the fused pass, for maps.
#include "cuda/general_kernels.cuh"

namespace svmc::cuda {

const void* advance_kernel(bool shared) {
  return reinterpret_cast<const void*>(shared ? advance_maps<true> : advance_maps<false>);
}

}  // namespace svmc::cuda

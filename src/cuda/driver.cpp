#include "cuda/driver.hpp"

#include "support/text.hpp"

namespace svmc::cuda {

const Driver& driver() {
  static const Driver found;
  if (found.launch == nullptr) refuse<DeviceError>("the NVIDIA driver's library, libcuda.so.1, cannot be opened.");
  return found;
}

void check(CUresult status, const char* doing) {
  if (status == CUDA_SUCCESS) return;
  const char* text = nullptr;
  driver().error_text(status, &text);
  refuse<DeviceError>("the GPU failed while ", doing, ": ", text != nullptr ? text : "an unknown error", ".");
}

}  // namespace svmc::cuda

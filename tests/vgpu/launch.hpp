// What the runtime's launches and the driver's share.
#pragma once

#include <string_view>

#include "device.hpp"
#include "machine.hpp"

namespace vgpu {

struct Configuration {
  dim3 grid;
  dim3 block;
  std::size_t shared;
  cudaStream_t stream;
};

using Kernels = std::map<std::string, Kernel>;

/// A text is decoded once, however often it is loaded.
Kernels& load_ptx(std::string_view text);

/// Checks the shape and enqueues. The arguments are copied now, as they are by a launch or a capture.
void launch(Kernel& kernel, const Configuration& configuration, void** arguments);

cudaError_t allow_shared(Kernel& kernel, int dynamic_bytes);

}  // namespace vgpu

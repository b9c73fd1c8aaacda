// The CUDA engine as the rest of the library sees it, with no CUDA type in sight.
#pragma once

#include "host/engine/engine.hpp"
#include "svmc/svmc.hpp"

namespace svmc {

/// What a device is, or why it cannot be used.
BackendInfo describe_cuda(int device);

/// `stream` is a cudaStream_t, or null for one of the engine's own.
std::unique_ptr<Engine> make_cuda_engine(const Image& image, int device, void* stream);

/// Waits for the stream, and returns floats that lie on the device.
std::vector<double> copy_from_device(const float* values, std::size_t count, int device, void* stream);

}  // namespace svmc

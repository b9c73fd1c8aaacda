// The CUDA engine's place in a build that had no toolkit.
#include "cuda/cuda_engine.hpp"

namespace svmc {

int cuda_device_count() { return 0; }
bool expects_cuda() { return false; }
std::string describe_cuda_kernels() { return {}; }

BackendInfo describe_cuda(int /*device*/) {
  return {
      "cuda", false,
      "this build has no CUDA support. It needs the CUDA toolkit when it is built, and an NVIDIA driver when it runs"};
}

Engines make_cuda_engines(std::span<const Member> /*members*/, int device, void* /*stream*/,
                          const Rendezvous& /*rendezvous*/) {
  throw DeviceError(describe_cuda(device).detail);
}

std::size_t free_device_memory(int device) { throw DeviceError(describe_cuda(device).detail); }
double copy_bandwidth(int device) { throw DeviceError(describe_cuda(device).detail); }

void wait_for_default_stream(int device) { throw DeviceError(describe_cuda(device).detail); }

DeviceMatrix to_device(const Matrix& /*matrix*/, int device, void* /*stream*/) {
  throw DeviceError(describe_cuda(device).detail);
}
Matrix to_host(const DeviceTable& /*table*/, int device, void* /*stream*/) {
  throw DeviceError(describe_cuda(device).detail);
}
ParticlesOnDevice unpack_particles(const DeviceParticles& /*view*/, int device, void* /*stream*/) {
  throw DeviceError(describe_cuda(device).detail);
}

}  // namespace svmc

// The CUDA engine as the rest of the library sees it, with no CUDA type in sight.
#pragma once

#include "host/engine/engine.hpp"
#include "svmc/svmc.hpp"

namespace svmc {

int cuda_device_count();

/// What a device is, or why it cannot be used. It takes nothing on the device.
BackendInfo describe_cuda(int device);

/// Whether this machine has a GPU that its user would expect to work.
bool expects_cuda();

/// Which kernels a usable device can run. It opens NVRTC.
std::string describe_cuda_kernels();

/// What a member calls before it collects, if the others run on threads of their own and may yet submit rows.
using Rendezvous = std::function<void()>;

/// The members have one shape. `stream` is a cudaStream_t, or null for one of their own.
Engines make_cuda_engines(std::span<const Member> members, int device, void* stream, const Rendezvous& rendezvous = {});

/// In bytes. It starts the device.
std::size_t free_device_memory(int device);

/// The bytes that a large copy within the device reads and writes in a second.
double copy_bandwidth(int device);

/// Waits for the work on the device's default stream.
void wait_for_default_stream(int device);

ParticlesOnDevice unpack_particles(const DeviceParticles& view, int device, void* stream);

}  // namespace svmc

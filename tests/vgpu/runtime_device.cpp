// The stand-in runtime: the device's description, errors, and faults.
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <utility>

#include "device.hpp"
#include "global_memory.hpp"

namespace vgpu {
namespace {

[[gnu::destructor]] void refuse_leaks() {
  const std::size_t leaks = GlobalMemory::get().blocks() + open_handles();
  if (leaks > 0)
    fault("a leak: " + std::to_string(leaks) + " allocations, streams, graphs or handles were never freed");
}

int attribute(cudaDeviceAttr which) {
  switch (which) {
    case cudaDevAttrMultiProcessorCount:
      return settings().multiprocessors;
    case cudaDevAttrMaxGridDimX:
      return 0x7FFFFFFF;
    case cudaDevAttrComputeCapabilityMajor:
      return 7;
    case cudaDevAttrComputeCapabilityMinor:
      return 5;
    default:
      fault("the device attribute " + std::to_string(which) + " is not known");
  }
}

}  // namespace

Counters& counters() {
  static Counters all;
  return all;
}

Settings& settings() {
  static Settings all;
  return all;
}

void fault(const std::string& message) {
  std::fprintf(stderr, "virtual GPU: %s\n", message.c_str());
  std::_Exit(70);
}

std::int64_t& open_handles() {
  static std::int64_t count = 0;
  return count;
}

std::recursive_mutex& device_lock() {
  static std::recursive_mutex lock;
  return lock;
}

bool failure_is_due() { return settings().calls_until_failure >= 0 && settings().calls_until_failure-- == 0; }

cudaError_t& last_error() {
  thread_local cudaError_t error = cudaSuccess;
  return error;
}

}  // namespace vgpu

using vgpu::call;

// NOLINTBEGIN(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
cudaError_t cudaGetLastError() { return std::exchange(vgpu::last_error(), cudaSuccess); }
cudaError_t cudaPeekAtLastError() { return vgpu::last_error(); }

const char* cudaGetErrorString(cudaError_t error) {
  return error == cudaSuccess ? "no error" : error == cudaErrorMemoryAllocation ? "out of memory" : "unknown error";
}

const char* cudaGetErrorName(cudaError_t error) { return cudaGetErrorString(error); }

cudaError_t cudaDriverGetVersion(int* version) {
  return call([&] { *version = CUDART_VERSION; });
}

cudaError_t cudaGetDeviceCount(int* count) {
  return call([&] { *count = 1; });
}

cudaError_t cudaGetDevice(int* device) {
  *device = 0;
  return cudaSuccess;
}

cudaError_t cudaSetDevice(int device) {
  return device == 0 ? cudaSuccess : vgpu::last_error() = cudaErrorInvalidDevice;
}

cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int /*device*/) {
  return call([&] { *value = vgpu::attribute(attribute); });
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* facts, int /*device*/) {
  return call([&] {
    *facts = {};
    std::snprintf(facts->name, sizeof facts->name, "virtual GPU");
    facts->major = vgpu::attribute(cudaDevAttrComputeCapabilityMajor);
    facts->minor = vgpu::attribute(cudaDevAttrComputeCapabilityMinor);
    facts->totalGlobalMem = vgpu::settings().memory;
  });
}
// NOLINTEND(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)

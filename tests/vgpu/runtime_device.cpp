// The stand-in runtime: the device's description, errors, and faults.
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <utility>

#include "device.hpp"
#include "global_memory.hpp"
#include "support/environment.hpp"

namespace vgpu {
namespace {

[[gnu::destructor]] void refuse_leaks() {
  const std::size_t leaks = GlobalMemory::get().blocks() + open_handles();
  if (leaks > 0)
    fault("a leak: " + std::to_string(leaks) + " allocations, streams, graphs or handles were never freed");
}

/// NVIDIA's own switch for running PTX in place of machine code, which is all that this device can do.
[[gnu::constructor]] void ask_for_ptx() { ::setenv("CUDA_FORCE_PTX_JIT", "1", 1); }  // NOLINT(concurrency-mt-unsafe)

[[gnu::destructor]] void write_counts() {
  const std::string path = svmc::environment("SVMC_VGPU_COUNTS");
  if (path.empty()) return;
  const Counters& total = counters();
  std::ofstream file(path);
  file << R"({"thread_instructions": )" << 32 * total.instructions << R"(, "sector_bytes": )" << 32 * total.sectors
       << R"(, "serial_instructions": )" << total.serial_instructions << R"(, "launches": )" << total.launches
       << R"(, "synchronisations": )" << total.waits << R"(, "bytes_to_host": )" << total.bytes_to_host
       << R"(, "kernels": {)";
  const char* comma = "";
  for (const auto& [name, work] : total.by_kernel) {
    file << std::exchange(comma, ",") << "\n  \"" << name << R"(": {"thread_instructions": )" << 32 * work.instructions
         << R"(, "sector_bytes": )" << 32 * work.sectors << R"(, "serial_instructions": )" << work.serial_instructions
         << '}';
  }
  if (!(file << "}}\n").flush()) fault("cannot write " + path);
}

int attribute(cudaDeviceAttr which) {
  switch (which) {
    case cudaDevAttrMultiProcessorCount:
      return settings().multiprocessors;
    case cudaDevAttrL2CacheSize:
      return 1 << 16;
    case cudaDevAttrMaxGridDimX:
      return 0x7FFFFFFF;
    case cudaDevAttrComputeCapabilityMajor:
      return 8;
    case cudaDevAttrComputeCapabilityMinor:
      return 6;
    case cudaDevAttrMaxSharedMemoryPerBlock:
      return 48 * 1024;
    case cudaDevAttrMaxSharedMemoryPerBlockOptin:
      return kMostSharedBytes;
    default:
      fault("the device attribute " + std::to_string(which) + " is not known");
  }
}

}  // namespace

Counters& counters() {
  static auto* const all = new Counters;  // never destroyed: they are written after destructors have run
  return *all;
}

int default_multiprocessors() {
  const std::string asked = svmc::environment("SVMC_VGPU_SMS");
  const auto count = asked.empty() ? 4 : std::strtol(asked.c_str(), nullptr, 10);
  if (count < 1 || count > 1024) fault("SVMC_VGPU_SMS must be from 1 to 1024, not " + asked);
  return static_cast<int>(count);
}

int& current_device() {
  thread_local int device = -1;
  return device;
}

int use_context() {
  current_device() = std::max(current_device(), 0);
  counters().contexts |= 1U << current_device();
  return current_device();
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

using vgpu::query;

// NOLINTBEGIN(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
cudaError_t cudaGetLastError() { return std::exchange(vgpu::last_error(), cudaSuccess); }
cudaError_t cudaPeekAtLastError() { return vgpu::last_error(); }

const char* cudaGetErrorString(cudaError_t error) {
  return error == cudaSuccess ? "no error" : error == cudaErrorMemoryAllocation ? "out of memory" : "unknown error";
}

const char* cudaGetErrorName(cudaError_t error) { return cudaGetErrorString(error); }

cudaError_t cudaDriverGetVersion(int* version) {
  return query(
      [&] { *version = vgpu::settings().driver_version > 0 ? vgpu::settings().driver_version : CUDART_VERSION; });
}

cudaError_t cudaGetDeviceCount(int* count) {
  if (!vgpu::settings().starts) return vgpu::last_error() = cudaErrorInitializationError;
  return query([&] { *count = vgpu::settings().devices; });
}

cudaError_t cudaGetDevice(int* device) {
  *device = std::max(vgpu::current_device(), 0);
  return cudaSuccess;
}

cudaError_t cudaSetDevice(int device) {
  if (device < 0 || device >= vgpu::settings().devices) return vgpu::last_error() = cudaErrorInvalidDevice;
  vgpu::current_device() = device;
  return vgpu::releasing_call([] {});
}

cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int /*device*/) {
  return query([&] { *value = vgpu::attribute(attribute); });
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* facts, int /*device*/) {
  return query([&] {
    *facts = {};
    std::snprintf(facts->name, sizeof facts->name, "virtual GPU");
    facts->major = vgpu::attribute(cudaDevAttrComputeCapabilityMajor);
    facts->minor = vgpu::attribute(cudaDevAttrComputeCapabilityMinor);
    facts->totalGlobalMem = vgpu::settings().memory;
  });
}
// NOLINTEND(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)

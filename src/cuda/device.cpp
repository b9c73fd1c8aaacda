// Whether there is a device to run on, and if not, why.
#include "cuda/device.hpp"

#include <unistd.h>

#include <atomic>
#include <sstream>

#include "cuda/cuda_engine.hpp"
#include "cuda/nvrtc.hpp"
#include "cuda/runtime.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

constexpr const char* kAfterFork =
    "CUDA does not work in a process that was forked after its parent had used it; start workers with spawn or "
    "forkserver";

/// The process in which this library first found a device.
std::atomic<pid_t> owner = 0;

bool is_forked() { return owner != 0 && owner != ::getpid(); }

std::string version_text(int version) { return concat(version / 1000, '.', version % 1000 / 10); }

int driver_version() {
  int version = 0;
  cudaDriverGetVersion(&version);
  cudaGetLastError();
  return version;
}

std::string why_no_device(cudaError_t status) {
  const int driver = driver_version();
  if (driver == 0) return "no NVIDIA driver is installed";
  if (status == cudaErrorInitializationError) return concat("the NVIDIA driver could not start. ", kAfterFork);
  if (status != cudaErrorInsufficientDriver) return concat("the NVIDIA driver reports: ", cudaGetErrorString(status));
  return concat("the NVIDIA driver supports CUDA ", version_text(driver), ", but this build needs ",
                version_text(CUDART_VERSION / 1000 * 1000));
}

int attribute(cudaDeviceAttr which, int device) {
  int value = 0;
  cuda::check(cudaDeviceGetAttribute(&value, which, device), "describing itself");
  return value;
}

}  // namespace

cuda::Device::Device(int number)
    : number(number),
      architecture(10 * attribute(cudaDevAttrComputeCapabilityMajor, number) +
                   attribute(cudaDevAttrComputeCapabilityMinor, number)),
      multiprocessors(attribute(cudaDevAttrMultiProcessorCount, number)),
      cache_bytes(attribute(cudaDevAttrL2CacheSize, number)),
      shared_floats(attribute(cudaDevAttrMaxSharedMemoryPerBlockOptin, number) / static_cast<int>(sizeof(float))) {}

/// Machine code runs on later devices of its own major version. PTX runs on any later device, but only if the driver,
/// which compiles it, is as new as the toolkit.
std::string cuda::why_no_code(std::string_view built, int toolkit, int architecture, int driver) {
  bool has_ptx = false;
  std::istringstream list{std::string(built)};
  for (std::string entry; std::getline(list, entry, ',');) {
    const int target = static_cast<int>(std::strtol(entry.c_str(), nullptr, 10));  // 0 for "native" or "all"
    if (target > architecture) continue;
    if (target == 0 || (!entry.ends_with("-virtual") && target / 10 == architecture / 10)) return {};
    has_ptx = has_ptx || !entry.ends_with("-real");
  }
  if (!has_ptx) return concat("it has code for ", built, " only");
  if (driver >= toolkit) return {};
  return concat("it has only PTX for it, from CUDA ", version_text(toolkit), ", and the driver reads that of up to ",
                version_text(driver), ". Update the driver, or build with CMAKE_CUDA_ARCHITECTURES=", architecture);
}

cuda::OnDevice::OnDevice(int device) {
  if (is_forked()) refuse<DeviceError>(kAfterFork, ".");
  driver().get_context(&before_);
  check(cudaSetDevice(device), "choosing the device");
}

int cuda_device_count() {
  int count = 0;
  if (is_forked() || cudaGetDeviceCount(&count) == cudaSuccess) {
    if (count > 0) owner = ::getpid();
    return count;
  }
  cudaGetLastError();
  return 0;
}

bool expects_cuda() {
  int count = 0;
  return is_forked() || (cudaGetDeviceCount(&count) != cudaErrorNoDevice && driver_version() > 0);
}

BackendInfo describe_cuda(int device) {
  if (is_forked()) return {"cuda", false, kAfterFork};
  int count = cuda_device_count();
  if (count == 0) return {"cuda", false, why_no_device(cudaGetDeviceCount(&count))};
  if (device < 0 || device >= count)
    return {"cuda", false, concat("there is no device ", device, ": the driver has ", count, ", numbered from 0")};
  try {
    cudaDeviceProp facts{};
    cuda::check(cudaGetDeviceProperties(&facts, device), "describing itself");
    const std::string name = concat(facts.name, ", sm_", facts.major, facts.minor, ", ",
                                    bytes_text(static_cast<double>(facts.totalGlobalMem)));
    const std::string fault =
        cuda::why_no_code(SVMC_ARCHITECTURES, CUDART_VERSION, 10 * facts.major + facts.minor, driver_version());
    return {"cuda", fault.empty(), fault.empty() ? name : concat("this build cannot run on ", name, ": ", fault)};
  } catch (const DeviceError& error) {
    return {"cuda", false, error.what()};
  }
}

std::string describe_cuda_kernels() {
  const std::string fault = cuda::why_no_nvrtc();
  return concat("driver for CUDA ", version_text(driver_version()), "; ",
                fault.empty() ? "kernels compiled by NVRTC " + version_text(cuda::nvrtc_version())
                              : "general kernels only, since " + fault);
}

}  // namespace svmc

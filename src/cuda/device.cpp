// Whether there is a device to run on, and if not, why.
#include "cuda/cuda_engine.hpp"
#include "cuda/launches.hpp"
#include "cuda/runtime.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

std::string version_text(int version) { return concat(version / 1000, '.', version % 1000 / 10); }

std::string why_no_device(cudaError_t status) {
  int driver = 0;
  cudaDriverGetVersion(&driver);
  cudaGetLastError();
  if (driver == 0) return "no NVIDIA driver is installed";
  if (status != cudaErrorInsufficientDriver) return concat("the NVIDIA driver reports: ", cudaGetErrorString(status));
  return concat("the NVIDIA driver supports CUDA ", version_text(driver), ", but this build needs ",
                version_text(CUDART_VERSION));
}

}  // namespace

BackendInfo describe_cuda(int device) {
  int count = 0;
  if (const cudaError_t status = cudaGetDeviceCount(&count); status != cudaSuccess)
    return {"cuda", false, why_no_device(status)};
  if (device < 0 || device >= count)
    return {"cuda", false, concat("there is no device ", device, ": the driver has ", count, ", numbered from 0")};
  try {
    const cuda::OnDevice on_device(device);
    cudaDeviceProp facts{};
    cuda::check(cudaGetDeviceProperties(&facts, device), "describing itself");
    const std::string name = concat(facts.name, ", sm_", facts.major, facts.minor, ", ",
                                    bytes_text(static_cast<double>(facts.totalGlobalMem)));
    if (cuda::probe_kernels() == cudaSuccess) return {"cuda", true, name};
    return {"cuda", false, concat("this build cannot run on ", name, ": ", cudaGetErrorString(cudaGetLastError()))};
  } catch (const DeviceError& error) {
    return {"cuda", false, error.what()};
  }
}

std::vector<double> copy_from_device(const float* values, std::size_t count, int device, void* stream) {
  if (count == 0) return {};
  const cuda::OnDevice on_device(device);
  std::vector<float> copy(count);
  auto* const queue = static_cast<cudaStream_t>(stream);
  cuda::check(cudaMemcpyAsync(copy.data(), values, count * sizeof(float), cudaMemcpyDeviceToHost, queue),
              "copying rows");
  cuda::check(cudaStreamSynchronize(queue), "copying rows");
  return {copy.begin(), copy.end()};
}

}  // namespace svmc

// The stand-in runtime: the calls that nvcc generates to register and launch kernels.
#include <cstring>
#include <deque>
#include <map>
#include <memory>

#include "launch.hpp"

namespace vgpu {
namespace {

template <class T>
T field(const std::byte* at, std::size_t offset) {
  T value;
  std::memcpy(&value, at + offset, sizeof value);
  return value;
}

/// The first uncompressed PTX in a fat binary: a header, then entries that each have a header of their own.
std::string_view find_ptx(const void* wrapper) {
  const auto* const binary = field<const std::byte*>(static_cast<const std::byte*>(wrapper), 8);
  if (field<std::uint32_t>(binary, 0) != 0xBA55ED50) fault("a fat binary of unknown form");
  const std::byte* entry = binary + field<std::uint16_t>(binary, 6);
  for (const std::byte* const end = entry + field<std::uint64_t>(binary, 8); entry < end;) {
    const std::byte* const payload = entry + field<std::uint32_t>(entry, 4);
    const std::string_view text(reinterpret_cast<const char*>(payload), field<std::uint64_t>(entry, 8));
    const std::string_view ptx = text.substr(0, text.find('\0'));
    if (field<std::uint16_t>(entry, 0) == 1 && ptx.find(".target sm_75") != std::string_view::npos) return ptx;
    entry = payload + text.size();
  }
  fault("no PTX to interpret: build for compute_75, uncompressed");
}

struct Module {
  void* wrapper;
  Kernels* kernels = nullptr;
};

struct Function {
  Module* module;
  std::string name;

  /// A module is loaded when one of its kernels is first wanted.
  Kernel& kernel() const {
    if (module->kernels == nullptr) module->kernels = &load_ptx(find_ptx(module->wrapper));
    return module->kernels->at(name);
  }
};

std::map<const void*, Function>& functions() {
  static std::map<const void*, Function> all;
  return all;
}

thread_local std::vector<Configuration> configurations;

cudaError_t launch_function(const void* function, const Configuration& configuration, void** arguments) {
  return call([&] { launch(functions().at(function).kernel(), configuration, arguments); });
}

}  // namespace
}  // namespace vgpu

// NOLINTBEGIN(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
// NOLINTBEGIN(bugprone-reserved-identifier, readability-named-parameter)
extern "C" {

void** __cudaRegisterFatBinary(void* wrapper) {
  static std::deque<vgpu::Module> modules;
  return reinterpret_cast<void**>(&modules.emplace_back(vgpu::Module{wrapper}));
}

void __cudaRegisterFunction(void** module, const char* function, char*, const char* name, int, uint3*, uint3*, dim3*,
                            dim3*, int*) {
  vgpu::functions()[function] = {reinterpret_cast<vgpu::Module*>(module), name};
}

void __cudaRegisterFatBinaryEnd(void**) {}
void __cudaUnregisterFatBinary(void**) {}
void __cudaRegisterVar(void**, char*, char*, const char*, int, std::size_t, int, int) {}
char __cudaInitModule(void**) { return 1; }

unsigned __cudaPushCallConfiguration(dim3 grid, dim3 block, std::size_t shared, cudaStream_t stream) {
  vgpu::configurations.push_back({grid, block, shared, stream});
  return 0;
}

cudaError_t __cudaPopCallConfiguration(dim3* grid, dim3* block, std::size_t* shared, cudaStream_t* stream) {
  const vgpu::Configuration& last = vgpu::configurations.back();
  *grid = last.grid;
  *block = last.block;
  *shared = last.shared;
  *stream = last.stream;
  vgpu::configurations.pop_back();
  return cudaSuccess;
}

cudaError_t __cudaGetKernel(const void** kernel, const void* function) {
  *kernel = function;
  return cudaSuccess;
}

cudaError_t __cudaLaunchKernel(const void* kernel, dim3 grid, dim3 block, void** arguments, std::size_t shared,
                               cudaStream_t stream) {
  return vgpu::launch_function(kernel, {grid, block, shared, stream}, arguments);
}

cudaError_t cudaLaunchKernel(const void* function, dim3 grid, dim3 block, void** arguments, std::size_t shared,
                             cudaStream_t stream) {
  return vgpu::launch_function(function, {grid, block, shared, stream}, arguments);
}

cudaError_t cudaGetFuncBySymbol(cudaFunction_t* found, const void* function) {
  return vgpu::call([&] { *found = reinterpret_cast<cudaFunction_t>(&vgpu::functions().at(function).kernel()); });
}

cudaError_t cudaLaunchKernelExC(const cudaLaunchConfig_t* launch, const void* function, void** arguments) {
  return vgpu::launch_function(function, {launch->gridDim, launch->blockDim, launch->dynamicSmemBytes, launch->stream},
                               arguments);
}

cudaError_t cudaFuncSetAttribute(const void* function, cudaFuncAttribute attribute, int value) {
  if (attribute != cudaFuncAttributeMaxDynamicSharedMemorySize) vgpu::fault("an unknown attribute of a function");
  return vgpu::call([&] { return vgpu::allow_shared(vgpu::functions().at(function).kernel(), value); });
}

/// CUB chooses its tuning by the PTX version, and keeps the first answer for ever, so this is never made to fail.
cudaError_t cudaFuncGetAttributes(cudaFuncAttributes* attributes, const void* function) {
  return vgpu::releasing_call([&] {
    const vgpu::ptx::Kernel& source = vgpu::functions().at(function).kernel().source;
    *attributes = {};
    attributes->ptxVersion = attributes->binaryVersion = 75;
    attributes->sharedSizeBytes = source.shared_bytes;
    attributes->maxThreadsPerBlock = static_cast<int>(source.most_threads);
  });
}

cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(int* blocks, const void* function, int threads,
                                                                   std::size_t shared, unsigned) {
  return vgpu::call([&] { *blocks = vgpu::resident_blocks(vgpu::functions().at(function).kernel(), threads, shared); });
}
}
// NOLINTEND(bugprone-reserved-identifier, readability-named-parameter)
// NOLINTEND(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)

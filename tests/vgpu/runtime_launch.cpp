// The stand-in runtime: the calls that nvcc generates to register and launch kernels.
#include <cstring>
#include <deque>
#include <map>
#include <memory>

#include "device.hpp"
#include "machine.hpp"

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
  fault("no PTX to interpret: build for compute_75 with --compress-mode=none");
}

struct Module {
  void* wrapper;
  std::map<std::string, Kernel> kernels;
};

struct Function {
  Module* module;
  std::string name;

  /// A module is loaded when one of its kernels is first wanted.
  Kernel& kernel() const {
    if (module->kernels.empty()) {
      for (const ptx::Kernel& source : ptx::parse(find_ptx(module->wrapper)))
        module->kernels.emplace(source.name, decode(source));
    }
    return module->kernels.at(name);
  }
};

std::map<const void*, Function>& functions() {
  static std::map<const void*, Function> all;
  return all;
}

struct Configuration {
  dim3 grid;
  dim3 block;
  std::size_t shared;
  cudaStream_t stream;
};

thread_local std::vector<Configuration> configurations;

void check_shape(const Kernel& kernel, const Configuration& launch) {
  const std::uint64_t threads = std::uint64_t{launch.block.x} * launch.block.y * launch.block.z;
  const bool block_fits = threads > 0 && threads <= kernel.source.most_threads && launch.block.z <= 64;
  const bool grid_fits = launch.grid.x - 1 < 0x7FFFFFFF && launch.grid.y - 1 < 0xFFFF && launch.grid.z - 1 < 0xFFFF;
  const bool memory_fits =
      kernel.source.shared_bytes + launch.shared <= 48 << 10 && kernel.source.parameter_bytes <= 4 << 10;
  if (!block_fits || !grid_fits || !memory_fits) fault("a bad launch shape for " + kernel.source.name);
}

/// The arguments are copied now, as they are by a launch or a capture.
cudaError_t launch(const void* function, const Configuration& configuration, void** arguments) {
  return call([&] {
    Kernel& kernel = functions().at(function).kernel();
    check_shape(kernel, configuration);
    std::vector<std::byte> parameters(kernel.source.parameter_bytes);
    for (const ptx::Parameter& parameter : kernel.source.parameters)
      std::memcpy(&parameters[parameter.offset], *arguments++, parameter.size);
    auto [grid, block, shared, stream] = configuration;
    const Shape shape{{grid.x, grid.y, grid.z}, {block.x, block.y, block.z}, shared};
    enqueue(stream, [&kernel, shape, parameters] { run_grid(kernel, shape, parameters); });
  });
}

}  // namespace
}  // namespace vgpu

// NOLINTBEGIN(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
// NOLINTBEGIN(bugprone-reserved-identifier, readability-named-parameter)
extern "C" {

void** __cudaRegisterFatBinary(void* wrapper) {
  static std::deque<vgpu::Module> modules;
  return reinterpret_cast<void**>(&modules.emplace_back(vgpu::Module{wrapper, {}}));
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
  return vgpu::launch(kernel, {grid, block, shared, stream}, arguments);
}

cudaError_t cudaLaunchKernelExC(const cudaLaunchConfig_t* launch, const void* function, void** arguments) {
  return vgpu::launch(function, {launch->gridDim, launch->blockDim, launch->dynamicSmemBytes, launch->stream},
                      arguments);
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

cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(int* blocks, const void*, int threads, std::size_t,
                                                                   unsigned) {
  return vgpu::call([&] { *blocks = 1024 / threads; });
}
}
// NOLINTEND(bugprone-reserved-identifier, readability-named-parameter)
// NOLINTEND(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)

#include "launch.hpp"

#include <algorithm>
#include <cstring>

#include "global_memory.hpp"

namespace vgpu {
namespace {

void check_shape(const Kernel& kernel, const Configuration& launch) {
  const std::uint64_t threads = std::uint64_t{launch.block.x} * launch.block.y * launch.block.z;
  const bool block_fits = threads > 0 && threads <= kernel.source.most_threads && launch.block.z <= 64;
  const bool grid_fits = launch.grid.x - 1 < 0x7FFFFFFF && launch.grid.y - 1 < 0xFFFF && launch.grid.z - 1 < 0xFFFF;
  const bool memory_fits =
      kernel.source.shared_bytes + launch.shared <= kernel.most_shared && kernel.source.parameter_bytes <= 4 << 10;
  if (!block_fits || !grid_fits || !memory_fits) fault("a bad launch shape for " + kernel.source.name);
}

}  // namespace

Kernels& load_ptx(std::string_view text) {
  static std::map<std::string, Kernels, std::less<>> loaded;
  const auto [module, added] = loaded.try_emplace(std::string(text));
  if (added) {
    for (const ptx::Kernel& source : ptx::parse(text)) module->second.emplace(source.name, decode(source));
  }
  return module->second;
}

cudaError_t allow_shared(Kernel& kernel, int dynamic_bytes) {
  const std::size_t whole = kernel.source.shared_bytes + dynamic_bytes;
  if (whole > kMostSharedBytes) return cudaErrorInvalidValue;
  kernel.most_shared = whole;
  return cudaSuccess;
}

void launch(Kernel& kernel, const Configuration& configuration, void** arguments) {
  check_shape(kernel, configuration);
  std::vector<std::byte> parameters(kernel.source.parameter_bytes);
  for (const ptx::Parameter& parameter : kernel.source.parameters)
    std::memcpy(&parameters[parameter.offset], *arguments++, parameter.size);
  auto [grid, block, shared, stream] = configuration;
  const Shape shape{{grid.x, grid.y, grid.z}, {block.x, block.y, block.z}, shared};
  // Until it has run, the host must keep off any pinned memory that it was given.
  std::vector<const void*> pinned;
  for (const ptx::Parameter& parameter : kernel.source.parameters) {
    const void* pointer = nullptr;
    if (parameter.size == sizeof pointer) std::memcpy(&pointer, &parameters[parameter.offset], sizeof pointer);
    if (GlobalMemory::get().guard_pinned(pointer, false)) pinned.push_back(pointer);
  }
  enqueue(stream, [&kernel, shape, parameters, pinned] {
    for (const void* pointer : pinned) GlobalMemory::get().unguard_pinned(pointer);
    for (const auto& [name, place] : kernel.source.symbols) {
      const auto address = reinterpret_cast<std::uint64_t>(kernel.symbols[name]);
      std::memcpy(&kernel.source.constants[place.offset], GlobalMemory::get().access(address, place.size, false),
                  place.size);
    }
    run_grid(kernel, shape, parameters);
  });
}

}  // namespace vgpu

// The stand-in runtime: allocation and copies.
#include <cstring>

#include "device.hpp"
#include "global_memory.hpp"

namespace vgpu {
namespace {

GlobalMemory& memory() { return GlobalMemory::get(); }

std::byte* on_device(const void* pointer, std::size_t bytes, bool write) {
  return memory().access(reinterpret_cast<std::uint64_t>(pointer), bytes, write);
}

/// As on a real device, only pinned host memory is copied later. Pageable memory is read at once, or waited for.
void copy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind, cudaStream_t stream) {
  if (kind == cudaMemcpyDeviceToDevice)
    return enqueue(stream, [=] { std::memcpy(on_device(to, bytes, true), on_device(from, bytes, false), bytes); });
  const bool upload = kind == cudaMemcpyHostToDevice;
  if (memory().contains(to) != upload || memory().contains(from) != (kind == cudaMemcpyDeviceToHost) ||
      kind == cudaMemcpyHostToHost) {
    fault("a copy whose pointers do not match its direction");
  }
  const void* const host = upload ? from : to;
  const bool pinned = memory().guard_pinned(host, upload);
  if (!pinned) forbid_in_capture("a copy of pageable memory");
  std::vector<std::byte> staged;
  if (upload && !pinned)
    staged.assign(static_cast<const std::byte*>(from), static_cast<const std::byte*>(from) + bytes);
  enqueue(stream, [=] {
    memory().unguard_pinned(host);
    std::memcpy(upload ? on_device(to, bytes, true) : to,
                !upload  ? on_device(from, bytes, false)
                : pinned ? from
                         : staged.data(),
                bytes);
  });
  counters().bytes_to_host += upload ? 0 : static_cast<std::int64_t>(bytes);
  if (!upload && !pinned) wait_for(stream);
}

cudaError_t release(void* pointer, bool (GlobalMemory::*how)(void*)) {
  return releasing_call([&] {
    wait_for_all();
    if (pointer != nullptr && !(memory().*how)(pointer)) fault("a free of memory that is not allocated");
  });
}

}  // namespace
}  // namespace vgpu

using vgpu::call;

// NOLINTBEGIN(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
cudaError_t cudaMalloc(void** pointer, std::size_t bytes) {
  return call([&] {
    vgpu::forbid_in_capture("cudaMalloc");
    *pointer = vgpu::memory().allocate(bytes, vgpu::current_device());
    return *pointer != nullptr ? cudaSuccess : cudaErrorMemoryAllocation;
  });
}

cudaError_t cudaMallocAsync(void** pointer, std::size_t bytes, cudaStream_t /*stream*/) {
  return cudaMalloc(pointer, bytes);
}

cudaError_t cudaFreeAsync(void* pointer, cudaStream_t stream) {
  return call([&] {
    vgpu::enqueue(stream, [=] {
      if (!vgpu::memory().release(pointer)) vgpu::fault("a free of memory that is not allocated");
    });
  });
}

cudaError_t cudaMallocHost(void** pointer, std::size_t bytes) {
  return call([&] {
    vgpu::forbid_in_capture("cudaMallocHost");
    *pointer = vgpu::memory().allocate_pinned(bytes);
  });
}

cudaError_t cudaFree(void* pointer) { return vgpu::release(pointer, &vgpu::GlobalMemory::release); }
cudaError_t cudaFreeHost(void* pointer) { return vgpu::release(pointer, &vgpu::GlobalMemory::release_pinned); }

cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  return call([&] {
    *total = vgpu::settings().memory;
    *free = *total - vgpu::memory().used();
  });
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind, cudaStream_t stream) {
  return call([&] { vgpu::copy(to, from, bytes, kind, stream); });
}

cudaError_t cudaMemsetAsync(void* to, int value, std::size_t bytes, cudaStream_t stream) {
  return call([&] { vgpu::enqueue(stream, [=] { std::memset(vgpu::on_device(to, bytes, true), value, bytes); }); });
}
// NOLINTEND(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)

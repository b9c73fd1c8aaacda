// The CUDA runtime's resources as owners, and its status codes as exceptions.
#pragma once

#include <cuda_runtime_api.h>

#include <cstddef>
#include <memory>
#include <string>
#include <type_traits>

#include "svmc/base.hpp"

namespace svmc::cuda {

inline void check(cudaError_t status, const char* doing) {
  if (status == cudaSuccess) return;
  cudaGetLastError();  // or an unrelated later launch would report it again
  throw DeviceError(std::string("the GPU failed while ") + doing + ": " + cudaGetErrorString(status) + ".");
}

template <auto destroy>
struct Destroy {
  template <class Handle>
  void operator()(Handle handle) const {
    destroy(handle);
  }
};

template <class Handle, auto destroy>
using Owner = std::unique_ptr<std::remove_pointer_t<Handle>, Destroy<destroy>>;

using DeviceMemory = Owner<void*, cudaFree>;
using PinnedMemory = Owner<void*, cudaFreeHost>;
using Stream = Owner<cudaStream_t, cudaStreamDestroy>;
using Event = Owner<cudaEvent_t, cudaEventDestroy>;
using Graph = Owner<cudaGraph_t, cudaGraphDestroy>;
using GraphExec = Owner<cudaGraphExec_t, cudaGraphExecDestroy>;

/// Calls create(&handle), and owns the result.
template <class Owned, class Create>
Owned make(const char* doing, Create create) {
  typename Owned::pointer handle = nullptr;
  check(create(&handle), doing);
  return Owned(handle);
}

inline DeviceMemory allocate(std::size_t bytes, const char* doing) {
  return make<DeviceMemory>(doing, [=](void** made) { return cudaMalloc(made, bytes); });
}

}  // namespace svmc::cuda

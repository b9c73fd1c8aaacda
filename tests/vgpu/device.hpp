// What the stand-in runtime and the stand-in cuBLAS share.
//
// Work on a stream is not run until the host waits for it, so a missing wait gives a wrong answer or a fault.
#pragma once

#include <cuda_runtime_api.h>

#include <functional>
#include <mutex>
#include <optional>
#include <vector>

#include "vgpu.hpp"

namespace vgpu {
using Task = std::function<void()>;
}

struct CUgraph_st {  // NOLINT(readability-identifier-naming): CUDA's names for its handles
  std::vector<vgpu::Task> tasks;
};

struct CUgraphExec_st : CUgraph_st {};  // NOLINT(readability-identifier-naming)

struct CUstream_st {  // NOLINT(readability-identifier-naming)
  std::vector<vgpu::Task> pending;
  std::optional<CUgraph_st> capture;
};

namespace vgpu {

/// Streams, graphs and library handles that have not been destroyed.
std::int64_t& open_handles();

void enqueue(cudaStream_t stream, Task task);
bool is_capturing(cudaStream_t stream);

/// Faults if this thread is capturing a graph.
void forbid_in_capture(const char* call);

/// Runs everything that is pending on one stream, or on all.
void wait_for(cudaStream_t stream);
void wait_for_all();

std::recursive_mutex& device_lock();
bool failure_is_due();
cudaError_t& last_error();

/// The frame of a runtime call: one thread at a time, a failure if a test has asked for one, and the error kept.
template <class Body>
cudaError_t call(Body body) {
  const std::scoped_lock lock(device_lock());
  cudaError_t status = failure_is_due() ? cudaErrorUnknown : cudaSuccess;
  if constexpr (std::is_void_v<decltype(body())>) {
    if (status == cudaSuccess) body();
  } else {
    if (status == cudaSuccess) status = body();
  }
  if (status != cudaSuccess) last_error() = status;
  return status;
}

/// The frame of a call that gives something back, which is never made to fail.
template <class Body>
cudaError_t releasing_call(Body body) {
  const std::scoped_lock lock(device_lock());
  body();
  return cudaSuccess;
}

}  // namespace vgpu

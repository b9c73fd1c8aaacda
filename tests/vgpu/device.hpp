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
  int device = -1;    ///< the legacy stream is the current device's
  std::vector<vgpu::Task> pending = {};
  std::optional<CUgraph_st> capture = {};
  bool spoilt = false;   ///< that capture
  std::size_t done = 0;  ///< tasks
};

struct CUevent_st {  // NOLINT(readability-identifier-naming)
  cudaStream_t stream = nullptr;
  std::size_t tasks = 0;  ///< those of that stream, ever, that came before it
};

namespace vgpu {

/// The device of this thread's context; −1 for none.
int& current_device();

/// As the runtime does for most calls: with no context it takes the first device's.
int use_context();

/// Thrown by the body of a call, which returns it.
struct Refusal {
  cudaError_t status;
};

/// Streams, graphs and library handles that have not been destroyed.
std::int64_t& open_handles();

void enqueue(cudaStream_t stream, Task task);
bool is_capturing(cudaStream_t stream);

/// Faults if this thread is capturing a graph.
void forbid_in_capture(const char* call);

/// Runs everything that is pending on one stream, or on all.
void wait_for(cudaStream_t stream);
void wait_for_all();

/// The same, as a call that no capture on any thread survives.
void synchronize_device();

std::recursive_mutex& device_lock();
bool failure_is_due();
cudaError_t& last_error();

/// The frame of a runtime call: one thread at a time, a failure if a test has asked for one, and the error kept.
template <class Body>
cudaError_t query(Body body) {
  const std::scoped_lock lock(device_lock());
  cudaError_t status = failure_is_due() ? cudaErrorUnknown : cudaSuccess;
  try {
    if constexpr (std::is_void_v<decltype(body())>) {
      if (status == cudaSuccess) body();
    } else {
      if (status == cudaSuccess) status = body();
    }
  } catch (const Refusal& refusal) {
    status = refusal.status;
  }
  if (status != cudaSuccess) last_error() = status;
  return status;
}

/// The same, for one that needs a context.
template <class Body>
cudaError_t call(Body body) {
  return query([&] {
    use_context();
    return body();
  });
}

/// The frame of a call that gives something back, which is never made to fail.
template <class Body>
cudaError_t releasing_call(Body body) {
  const std::scoped_lock lock(device_lock());
  use_context();
  body();
  return cudaSuccess;
}

}  // namespace vgpu

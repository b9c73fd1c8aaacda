// Work that is captured once, as a graph, and then launched whole.
#pragma once

#include <functional>
#include <mutex>

#include "cuda/runtime.hpp"

namespace svmc::cuda {

/// Held during each of this library's captures, and each of its calls that would spoil one.
std::mutex& capture_lock();

class Replay {
 public:
  /// `enqueue` puts the work on a stream. It is captured on `own`, since a caller's may be the legacy stream, which
  /// cannot be captured.
  ///
  /// Another thread that waits for the whole device spoils a capture. So it is tried again, and if it is spoilt every
  /// time the work is enqueued piece by piece, with the same results.
  Replay(cudaStream_t own, std::function<void(cudaStream_t)> enqueue);

  void run(cudaStream_t stream) const;

 private:
  bool capture(cudaStream_t own);

  std::function<void(cudaStream_t)> enqueue_;
  GraphExec graph_;
};

}  // namespace svmc::cuda

#include "cuda/replay.hpp"

#include <exception>

namespace svmc::cuda {

std::mutex& capture_lock() {
  static std::mutex lock;
  return lock;
}

Replay::Replay(cudaStream_t own, std::function<void(cudaStream_t)> enqueue) : enqueue_(std::move(enqueue)) {
  constexpr int kTries = 4;
  for (int tried = 0; tried < kTries && !capture(own); ++tried) {
  }
}

bool Replay::capture(cudaStream_t own) {
  const std::scoped_lock lock(capture_lock());
  check(cudaStreamBeginCapture(own, cudaStreamCaptureModeThreadLocal), "recording a step");
  std::exception_ptr failure;
  try {
    enqueue_(own);
  } catch (...) {
    failure = std::current_exception();
  }
  cudaGraph_t captured = nullptr;
  const cudaError_t status = cudaStreamEndCapture(own, &captured);
  const Graph graph(captured);
  if (status == cudaErrorStreamCaptureInvalidated) {
    cudaGetLastError();
    return false;
  }
  check(status, "recording a step");
  if (failure) std::rethrow_exception(failure);
  graph_ = make<GraphExec>("compiling a step",
                           [&](cudaGraphExec_t* made) { return cudaGraphInstantiate(made, captured, 0); });
  return true;
}

void Replay::run(cudaStream_t stream) const {
  graph_ ? check(cudaGraphLaunch(graph_.get(), stream), "running a step") : enqueue_(stream);
}

}  // namespace svmc::cuda

// A device, and the stream on which an engine works there.
#pragma once

#include <optional>

#include "cuda/device.hpp"
#include "cuda/runtime.hpp"
#include "svmc/base.hpp"

namespace svmc::cuda {

/// It is its owner's first member, so that after `close` the device stays current until all the others are released.
class Queue {
 public:
  /// The device must be current. With no stream of the caller's, the work goes to one of its own.
  Queue(int device, cudaStream_t given)
      : device_(device),
        own_(make<Stream>("making a stream",
                          [](cudaStream_t* made) { return cudaStreamCreateWithFlags(made, cudaStreamNonBlocking); })),
        stream_(given != nullptr ? given : own_.get()) {}

  int device() const { return device_; }
  cudaStream_t stream() const { return stream_; }
  cudaStream_t own_stream() const { return own_.get(); }

  /// Waits for the work. It is for the owner's destructor.
  void close() {
    try {
      closing_.emplace(device_);
      cudaStreamSynchronize(stream_);
    } catch (const DeviceError&) {  // the device is lost, or is the parent process's
    }
  }

 private:
  std::optional<OnDevice> closing_;
  int device_;
  Stream own_;
  cudaStream_t stream_;
};

}  // namespace svmc::cuda

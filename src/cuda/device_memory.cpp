// What the host asks of a device's memory outside any engine.
#include <algorithm>

#include "cuda/cuda_engine.hpp"
#include "cuda/queue.hpp"
#include "support/stopwatch.hpp"

namespace svmc {

std::size_t free_device_memory(int device) {
  const cuda::OnDevice on_device(device);
  std::size_t free = 0;
  std::size_t total = 0;
  cuda::check(cudaMemGetInfo(&free, &total), "measuring its memory");
  return free;
}

/// The best of a few tries, with arrays too large for the cache to help.
double copy_bandwidth(int device) {
  constexpr int kTries = 3;
  constexpr int kCopies = 8;
  const cuda::OnDevice on_device(device);
  const std::size_t bytes =
      std::min(std::size_t{16} * cuda::Device(device).cache_bytes, free_device_memory(device) / 4);
  const cuda::Queue queue(device, nullptr);
  const cuda::DeviceMemory from = cuda::allocate(bytes, "timing a copy");
  const cuda::DeviceMemory to = cuda::allocate(bytes, "timing a copy");
  cuda::check(cudaMemsetAsync(from.get(), 1, bytes, queue.stream()), "timing a copy");
  double best = 0;
  for (int tried = 0; tried < kTries; ++tried) {
    const Stopwatch watch;
    for (int copy = 0; copy < kCopies; ++copy)
      cuda::check(cudaMemcpyAsync(to.get(), from.get(), bytes, cudaMemcpyDeviceToDevice, queue.stream()), "copying");
    cuda::check(cudaStreamSynchronize(queue.stream()), "timing a copy");
    best = std::max(best, 2.0 * kCopies * static_cast<double>(bytes) / watch.seconds());
  }
  return best;
}

}  // namespace svmc

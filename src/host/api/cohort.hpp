// Whole filters as the members of a bank. Each runs on a thread of its own, as if it were alone, and they meet wherever
// one makes an engine or waits for a GPU. So those of one shape get one bank, and each launch has all their rows.
#pragma once

#include <condition_variable>
#include <mutex>

#include "host/engine/engine.hpp"

namespace svmc {

class Cohort {
 public:
  /// So many threads work at a time.
  explicit Cohort(int threads) : idle_cores_(threads) {}

  /// Calls task(i) for each i below `count`. It then rethrows the first exception, if there was any.
  void run(std::size_t count, const std::function<void(std::size_t)>& task);

  /// For a filter of the cohort, which must outlive the engine.
  std::unique_ptr<Engine> make_engine(const Image& image, const Options& options);

 private:
  struct Request {
    const Image& image;
    const Options& options;
    std::unique_ptr<Engine> engine = {};
    std::exception_ptr failure = {};
  };
  using Lock = std::unique_lock<std::mutex>;

  void run_wave(std::size_t first, std::span<std::exception_ptr> failures,
                const std::function<void(std::size_t)>& task);
  void take_core(Lock& lock);
  /// Waits until all that still run have come.
  void meet(Request* request = nullptr);
  /// A thread stops work, to wait or for good.
  void arrive();
  void serve_requests();

  std::mutex mutex_;
  std::condition_variable core_freed_;
  std::condition_variable round_ended_;
  int idle_cores_;
  std::size_t running_ = 0;
  std::size_t waiting_ = 0;
  std::uint64_t round_ = 0;
  std::vector<Request*> requests_;
};

}  // namespace svmc

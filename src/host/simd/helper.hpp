// One job that is done again and again beside the thread that filters, which asks for each result at a fixed row.
#pragma once

#include <atomic>
#include <cfenv>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <optional>

#include "host/simd/pool.hpp"

namespace svmc {

/// From `start` to `wait`, the owner must not change what the job reads, or touch what it writes. Make it the last
/// member, so that a job has ended before any other is destroyed.
class Helper {
 public:
  /// With no thread, the job is done in `wait`.
  explicit Helper(std::function<void()> job, bool threaded = true);
  Helper(const Helper&) = delete;
  Helper& operator=(const Helper&) = delete;
  ~Helper() { due_ = false; }

  /// Allocates nothing.
  void start();

  bool is_busy();

  /// Throws what the job threw.
  void wait();

 private:
  void schedule();
  void run_if_due();

  std::function<void()> job_;
  std::fenv_t rounding_{};  ///< the owner's, as when it flushes denormals
  std::atomic<bool> due_ = false;
  std::mutex running_;
  std::condition_variable done_;
  std::exception_ptr failure_;
  std::optional<Pool> thread_;
};

}  // namespace svmc

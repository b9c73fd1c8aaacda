// Standard error: notes, warnings and a progress bar that keep out of each other's way.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>

namespace svmc::cli {

void note(const std::string& message);
void warn(const std::string& message);

/// Drawn only on a terminal, and only once a run has lasted long enough to want one.
class ProgressBar {
 public:
  ProgressBar(bool wanted, std::string unit);
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar();

  /// `share` is negative when the end is unknown.
  void update(std::int64_t rows, double share);

 private:
  using Clock = std::chrono::steady_clock;
  bool shown_;
  std::string unit_;
  Clock::time_point start_ = Clock::now();
  Clock::time_point due_ = start_ + std::chrono::milliseconds(50);
};

}  // namespace svmc::cli

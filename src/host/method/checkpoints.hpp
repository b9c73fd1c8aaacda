// A fit's calls back to its caller.
#pragma once

#include <chrono>
#include <utility>

#include "host/model/spec.hpp"
#include "svmc/offline.hpp"

namespace svmc {

class Checkpoints {
 public:
  Checkpoints(const FitOptions& options, std::function<Spec()> so_far)
      : options_(options), so_far_(std::move(so_far)) {}

  void report(std::int64_t epoch, double objective) {
    if (Clock::now() - last_ > std::chrono::seconds(10)) take();
    try {
      if (options_.progress) options_.progress(epoch, objective);
    } catch (...) {
      take();
      throw;
    }
  }

 private:
  using Clock = std::chrono::steady_clock;

  void take() {
    if (options_.checkpoint) options_.checkpoint(ModelAccess::make(write_spec(so_far_())));
    last_ = Clock::now();
  }

  const FitOptions& options_;
  std::function<Spec()> so_far_;
  Clock::time_point last_ = Clock::now();
};

}  // namespace svmc

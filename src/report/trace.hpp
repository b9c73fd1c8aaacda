// What a report needs of a run, in bounded memory however long the run is.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <deque>
#include <vector>

#include "svmc/filter.hpp"

namespace svmc::report {

/// How many of the state's coordinates, and of the channels, are drawn.
inline constexpr std::size_t kShown = 6;

/// The estimates of some steps in a row.
struct Stretch {
  double count = 1;
  double step = 0;  ///< this and the next three are means over the steps
  double log_evidence = 0;
  double ess = 0;
  std::array<double, kShown> mean = {};
  std::array<double, kShown> low = {};  ///< the least of mean − 2 sd
  std::array<double, kShown> high = {};

  void absorb(const Stretch& next) {
    count += next.count;
    const auto blend = [&](double& ours, double theirs) { ours += (theirs - ours) * next.count / count; };
    blend(step, next.step);
    blend(log_evidence, next.log_evidence);
    blend(ess, next.ess);
    for (std::size_t i = 0; i < kShown; ++i) {
      blend(mean[i], next.mean[i]);
      low[i] = std::min(low[i], next.low[i]);
      high[i] = std::max(high[i], next.high[i]);
    }
  }
};

class Trace {
 public:
  void see(const Estimate& estimate) {
    if (!estimate.target.empty()) see_targets(estimate);
    if (!estimate.parameter_mean.empty()) {
      parameters_.resize(1);
      parameters_[0].see({.step = estimate.step, .mean = estimate.parameter_mean, .sd = estimate.parameter_sd});
    }
    const auto& [mean, sd] = std::tie(estimate.mean, estimate.sd);
    Stretch one{.step = static_cast<double>(estimate.step), .log_evidence = estimate.log_evidence, .ess = estimate.ess};
    for (std::size_t i = 0; i < std::min(kShown, mean.size()); ++i) {
      one.mean[i] = mean[i];
      one.low[i] = mean[i] - 2 * sd[i];
      one.high[i] = mean[i] + 2 * sd[i];
    }
    last_mean_.assign(mean.begin(), mean.end());
    latest_.push_back(one);
    if (latest_.size() > kMost) latest_.pop_front();
    if (!whole_.empty() && whole_.back().count < stride_) return whole_.back().absorb(one);
    if (whole_.size() == kMost) halve();
    whole_.push_back(one);
  }

  /// The whole run, in stretches of `stride` steps.
  const std::deque<Stretch>& whole() const { return whole_; }
  double stride() const { return stride_; }
  double steps() const { return stride_ * static_cast<double>(whole_.size() - 1) + whole_.back().count; }
  /// The last steps, one by one.
  const std::deque<Stretch>& latest() const { return latest_; }
  const std::vector<double>& last_mean() const { return last_mean_; }

  /// That of smc2's parameters, in place of the state; or null.
  const Trace* parameters() const { return parameters_.empty() ? nullptr : parameters_.data(); }

  /// The last steps' targets, and those of the last that gave any.
  const std::deque<Estimate>& decoded() const { return decoded_; }
  const std::deque<Estimate>& calibrated() const { return calibrated_; }

 private:
  static constexpr std::size_t kMost = 800;
  static constexpr std::size_t kMostDecoded = 300;

  void see_targets(const Estimate& estimate) {
    const auto keep = [&](std::deque<Estimate>& steps) {
      steps.push_back({.step = estimate.step,
                       .target = estimate.target,
                       .target_sd = estimate.target_sd,
                       .target_given = estimate.target_given});
      if (steps.size() > kMostDecoded) steps.pop_front();
    };
    keep(decoded_);
    if (!std::ranges::all_of(estimate.target_given, [](double z) { return std::isnan(z); })) keep(calibrated_);
  }

  void halve() {
    for (std::size_t i = 0; i < kMost / 2; ++i) {
      whole_[i] = whole_[2 * i];
      whole_[i].absorb(whole_[2 * i + 1]);
    }
    whole_.resize(kMost / 2);
    stride_ *= 2;
  }

  std::deque<Stretch> whole_;
  std::deque<Stretch> latest_;
  std::deque<Estimate> decoded_;
  std::deque<Estimate> calibrated_;
  std::vector<Trace> parameters_;
  std::vector<double> last_mean_;
  double stride_ = 1;
};

}  // namespace svmc::report

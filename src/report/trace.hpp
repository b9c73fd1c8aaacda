// What a report needs of a run, in bounded memory however long the run is.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <deque>
#include <span>
#include <vector>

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
  void see(std::int64_t step, double log_evidence, double ess, std::span<const double> mean,
           std::span<const double> sd) {
    Stretch one{.step = static_cast<double>(step), .log_evidence = log_evidence, .ess = ess};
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
  /// The last steps, one by one.
  const std::deque<Stretch>& latest() const { return latest_; }
  const std::vector<double>& last_mean() const { return last_mean_; }

 private:
  static constexpr std::size_t kMost = 800;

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
  std::vector<double> last_mean_;
  double stride_ = 1;
};

}  // namespace svmc::report

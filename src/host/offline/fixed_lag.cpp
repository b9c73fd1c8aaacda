// Fixed-lag smoothing (Kitagawa 1996): today's weights, on the ancestors that today's particles had `lag` rows ago.
#include <deque>
#include <numeric>
#include <utility>

#include "host/analysis/moments.hpp"
#include "host/filter/follower.hpp"
#include "host/io/text.hpp"
#include "svmc/offline.hpp"

namespace svmc {

class __attribute__((visibility("hidden"))) FixedLagSmoother::Impl final : public Follower {
 public:
  explicit Impl(std::int64_t lag) : lag_(lag) {}

  void see(Generation generation) override {
    if (generation.restart) release(0);
    if (!waiting_.empty()) waiting_.back().cloud.weights = std::vector<double>();
    waiting_.push_back(std::move(generation));
    release(lag_);
  }

  /// Readies all but the last `kept` generations.
  void release(std::size_t kept) {
    if (waiting_.size() <= kept) return;
    const std::size_t count = waiting_.size() - kept;
    Particles traced = waiting_.back().cloud;
    std::vector<std::uint32_t> lines(traced.states.rows);
    std::iota(lines.begin(), lines.end(), 0);
    for (std::size_t age = waiting_.size(); age-- > 0;) {
      Generation& generation = waiting_[age];
      if (age < count) {
        for (std::size_t k = 0; k < lines.size(); ++k)
          std::ranges::copy(generation.cloud.states.row(lines[k]), &traced.states(k, 0));
        describe(traced, generation.estimate);
      }
      for (std::uint32_t& line : lines) line = generation.ancestors[line];
    }
    for (std::size_t i = 0; i < count; ++i, waiting_.pop_front()) ready.push_back(std::move(waiting_.front().estimate));
  }

  std::vector<Estimate> ready;

 private:
  std::size_t lag_;
  std::deque<Generation> waiting_;
};

FixedLagSmoother::FixedLagSmoother(Filter& filter, std::int64_t lag) : impl_(std::make_shared<Impl>(lag)) {
  if (lag < 0) refuse("the lag cannot be negative.");
  FilterAccess::follow(filter, impl_);
}

std::vector<Estimate> FixedLagSmoother::take() { return std::exchange(impl_->ready, {}); }

std::vector<Estimate> FixedLagSmoother::finish() {
  impl_->release(0);
  return take();
}

}  // namespace svmc

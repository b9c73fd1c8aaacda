#include "host/smoothing/fixed_lag.hpp"

#include <algorithm>
#include <numeric>

#include "host/analysis/moments.hpp"

namespace svmc {

void AncestorTracer::see(Generation generation) {
  if (generation.restart) release(0);
  if (!waiting_.empty()) waiting_.back().cloud.weights = std::vector<double>();
  waiting_.push_back(std::move(generation));
  release(lag_);
}

void AncestorTracer::release(std::size_t kept) {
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
      describe(traced, generation.periods, generation.estimate);
    }
    for (std::uint32_t& line : lines) line = generation.ancestors[line];
  }
  for (std::size_t i = 0; i < count; ++i, waiting_.pop_front()) ready.push_back(std::move(waiting_.front().estimate));
}

}  // namespace svmc

#include <algorithm>
#include <cmath>

#include "host/start/start.hpp"

namespace svmc {
namespace {

/// Fences like Tukey's, but far wider, since a spike train's or a step's rare values are real: beyond the middle nine
/// tenths by twenty times their width. Under kRowsForFences values have no middle to speak of.
constexpr double kFenceWidths = 20;
constexpr std::size_t kRowsForFences = 10;

/// One wild value would set a channel's units, and with them every starting value. So for the start alone, a value is
/// missing if it is outside the fences. Those of counts are at least one count apart.
void drop_outliers(Mat& observations, bool counts) {
  std::vector<double> seen;
  for (auto channel : observations.colwise()) {
    seen.clear();
    std::ranges::copy_if(channel, std::back_inserter(seen), [](double y) { return !std::isnan(y); });
    if (seen.size() < kRowsForFences) continue;
    std::ranges::sort(seen);
    const std::size_t tail = (seen.size() + 19) / 20;
    const double low = seen[tail];
    const double high = seen[seen.size() - 1 - tail];
    const double reach = kFenceWidths * std::max(high - low, counts ? 1.0 : 0.0);
    if (reach > 0) channel = (channel.array() < low - reach || channel.array() > high + reach).select(NAN, channel);
  }
}

}  // namespace

HeldRows hold_rows(const Spec& spec, std::span<const RowView> rows) {
  HeldRows held{Mat(rows.size(), spec.channels), Mat(rows.size(), spec.inputs), {}};
  for (Index t = 0; t < std::ssize(rows); ++t) {
    held.observations.row(t) = as_vector(rows[t].observation);
    held.inputs.row(t) = as_vector(rows[t].inputs);
    held.restarts.push_back(rows[t].restart);
  }
  if (!spec.left_out().empty()) drop_outliers(held.observations, spec.emission.counts());
  return held;
}

}  // namespace svmc

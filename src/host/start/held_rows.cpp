#include <algorithm>
#include <cmath>

#include "host/start/start.hpp"

namespace svmc {
namespace {

/// Fences like Tukey's, but wider: beyond the middle nine tenths by so many times their width, which for a Gaussian is
/// at 15 sds. Counts have longer tails. Under kRowsForFences values have no middle to speak of.
constexpr double kFenceWidths = 4;
constexpr double kCountFenceWidths = 20;
constexpr std::size_t kRowsForFences = 10;

/// One wild value would set a channel's units, and with them every starting value. So for the start alone, a value is
/// missing if it is outside the fences. Those of counts are at least one count apart.
template <class IsCount>
void drop_outliers(Mat& observations, IsCount is_count) {
  std::vector<double> seen;
  for (Index c = 0; c < observations.cols(); ++c) {
    auto channel = observations.col(c);
    seen.clear();
    std::ranges::copy_if(channel, std::back_inserter(seen), [](double y) { return !std::isnan(y); });
    if (seen.size() < kRowsForFences) continue;
    std::ranges::sort(seen);
    const std::size_t tail = (seen.size() + 19) / 20;
    const double low = seen[tail];
    const double high = seen[seen.size() - 1 - tail];
    const double reach = is_count(c) ? kCountFenceWidths * std::max(high - low, 1.0) : kFenceWidths * (high - low);
    if (reach > 0) channel = (channel.array() < low - reach || channel.array() > high + reach).select(NAN, channel);
  }
}

/// What follows such a gap starts a trial.
void drop_long_gaps(HeldRows& held) {
  std::vector<Index> kept;
  std::vector<bool> restarts;
  for (Index t = 0, last = -1; t < held.observations.rows(); ++t) {
    if (held.observations.row(t).array().isNaN().all()) continue;
    const bool bridged = t - last <= kLongestBridge;
    for (Index row = bridged ? last + 1 : t; row <= t; ++row) {
      kept.push_back(row);
      restarts.push_back(held.restarts[row] || !bridged);
    }
    last = t;
  }
  if (kept.empty()) return;
  held.observations = held.observations(kept, Eigen::all).eval();
  held.inputs = held.inputs(kept, Eigen::all).eval();
  if (held.targets.size() > 0) held.targets = held.targets(kept, Eigen::all).eval();
  held.restarts = restarts;
}

}  // namespace

RowsOf::RowsOf(const HeldRows& held) : observations(held.observations.transpose()), inputs(held.inputs.transpose()) {
  for (Index t = 0; t < observations.cols(); ++t)
    views.push_back({column_of(observations, t), column_of(inputs, t), t == 0 || held.restarts[t]});
}

HeldRows copy_rows(const Spec& spec, std::span<const RowView> rows) {
  HeldRows held{Mat(rows.size(), spec.channels), Mat(rows.size(), spec.inputs), {}};
  for (Index t = 0; t < std::ssize(rows); ++t) {
    held.observations.row(t) = as_vector(rows[t].observation);
    held.inputs.row(t) = as_vector(rows[t].inputs);
    held.restarts.push_back(rows[t].restart);
  }
  held.targets = Mat::NullaryExpr(std::ssize(rows), spec.targets, [&](Index t, Index k) { return rows[t].target(k); });
  if (!rows.empty()) held.input_frame = Frame::of(held.inputs);
  return held;
}

HeldRows hold_rows(const Spec& spec, std::span<const RowView> rows) {
  HeldRows held = copy_rows(spec, rows);
  if (rows.empty() || spec.left_out().empty()) return held;
  held.found = survey(spec, held.observations, held.inputs);
  hide_surveyed(held.found, held.observations);
  drop_outliers(held.observations, [&](Index c) { return spec.emission.is_count(c); });
  drop_outliers(held.targets, [](Index /*target*/) { return false; });
  drop_long_gaps(held);
  for (Index i = 0; i < spec.known_input_sds.size(); ++i) {
    const bool constant = held.inputs.col(i).minCoeff() == held.inputs.col(i).maxCoeff();
    if (constant && spec.known_input_sds[i] > 0) held.input_frame.scale[i] = spec.known_input_sds[i];
  }
  return held;
}

}  // namespace svmc

// The opening and the close of a step: the team's work on either side of the pass over the cloud.
#pragma once

#include "math/laplace.hpp"
#include "math/learning.hpp"

namespace svmc::math {

/// Takes the next row, and derives from it all that the particles share.
template <class Team>
SVMC_INLINE void open_row(const Team& team, const Layout& model, const TeamState<Team>& state) {
  using L = typename Team::Lanes;
  Status& status = *state.status;
  auto* const values = state.values;
  const auto* const row = state.rows + static_cast<std::size_t>(status.cursor) * model.row.size;
  auto* const opened = values + model.row.restart;
  team.each_in_lanes(model.row.size, [=](auto at) { at.store(opened, at.load(row)); });
  refresh_model(team, model, state);
  refresh_proposal(team, model, state);
  if (model.dynamics.region.used) team.each(model.dim, [&](int axis) { refresh_region(model, values, axis); });
  team.once([&] {
    status.nis = -1;
    status.information = values[model.row.seen] > 0 ? 1 : 0;
    status.log_offset = state.row_constants[status.cursor] + log_noise_normaliser(model, values);
    values[model.time] = static_cast<Scalar<L>>(static_cast<std::int64_t>(status.step - status.origin) + 1);
    status.offset = systematic_offset<L>(model, status.step);
  });
  if (model.laplace.used) LaplaceFit<Team>(team, model, state).run();
}

/// Merges `count` summaries into `out`. Each one's peak is overwritten with its share of the weight.
template <class Team, class S, class Out>
SVMC_INLINE void merge_summaries(const Team& team, S* summaries, int count, int stride, int dim, Out* out) {
  const auto slice = [=](int s) { return summaries + static_cast<std::size_t>(s) * stride; };
  team.once([&] {
    S peak = -kInfinity;
    for (int s = 0; s < count; ++s) peak = larger(peak, slice(s)[Summary::peak]);
    Out sum = 0;
    Out squares = 0;
    for (int s = 0; s < count; ++s) {
      const S scale = slice(s)[Summary::sum] > 0 ? exp(slice(s)[Summary::peak] - peak) : 0;
      slice(s)[Summary::peak] = scale * slice(s)[Summary::sum];
      sum += slice(s)[Summary::peak];
      squares += scale * scale * slice(s)[Summary::sum_of_squares];
    }
    out[Summary::peak] = peak;
    out[Summary::sum] = sum;
    out[Summary::sum_of_squares] = squares;
  });
  const auto average = [&](auto term) {
    Out sum = 0;
    for (int s = 0; s < count; ++s) {
      if (slice(s)[Summary::peak] > 0) sum += slice(s)[Summary::peak] * term(slice(s));
    }
    return out[Summary::sum] > 0 ? sum / out[Summary::sum] : 0;
  };
  team.each(dim,
            [&](int i) { out[Summary::mean + i] = average([&](const S* s) { return Out{s[Summary::mean + i]}; }); });
  team.each(triangle(dim), [&](int entry) {
    const int i = Summary::mean + triangle_row(entry);
    const int j = Summary::mean + entry - triangle(i - Summary::mean);
    const int at = Summary::covariance(dim) + entry;
    out[at] = average([&](const S* s) { return s[at] + (s[i] - out[i]) * (s[j] - out[j]); });
  });
}

/// Reports the step, and makes the offspring the posterior. If no particle fitted, it halts and keeps the old cloud.
template <class Team>
SVMC_INLINE void close_row(const Team& team, const Layout& model, const TeamState<Team>& state, int summaries,
                           int sum_slice_count) {
  Status& status = *state.status;
  double* const report = state.report(model);
  const int size = Summary::size(model.dim);
  merge_summaries(team, state.summaries, summaries, size, model.dim, report);
  if (model.predictions) {
    team.each(model.channels, [&](int c) { report[size + c] = sum_slices(state, sum_slice_count, c); });
  }
  team.once([&] {
    const double sum = report[Summary::sum];
    const double peak = report[Summary::peak];
    const double log_mean = peak + log(sum / model.particles);
    const double ess = smaller(sum * sum / report[Summary::sum_of_squares], static_cast<double>(model.particles));
    status.halted = !is_finite(log_mean + status.log_offset + dot<double>(report, report, size));
    if (status.halted) return;
    report[Report::log_evidence] = log_mean + status.log_offset;
    report[Report::ess] = ess;
    report[Report::nis] = status.nis;
    report[Report::information(model)] = status.information;
    for (int i = 0; model.dynamics.region.used && status.information >= kFullInformation && i < model.dim; ++i) {
      if (!row_reads(model, state.values, i)) continue;
      visit_region(model, state.values, i, report[Summary::mean + i],
                   report[Summary::covariance(model.dim) + triangle(i) + i]);
      refresh_region(model, state.values, i);
    }
    status.peak = peak;
    status.log_mean = log_mean;
    status.resample = model.ess_threshold >= 1 || ess < model.ess_threshold * model.particles;
    status.current ^= 1;
    ++status.step;
    ++status.cursor;
  });
}

}  // namespace svmc::math

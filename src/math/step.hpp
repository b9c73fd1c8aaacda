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
  team.aside([&](const auto& few) SVMC_LARGE {
    const double log_normaliser = log_noise_normaliser(few, model, values);
    few.once([&] {
      // A linear Gaussian likelihood's curvature changes only with its parameters, and with the channels that are seen.
      const bool plain = model.emission.quadratic && model.learning.model_steps == 0 &&
                         values[model.row.seen] == model.channels && values[model.row.restart] == 0;
      status.reuses = plain && status.reusable;
      status.reusable = plain;
      if (model.dynamics.region.used) values[model.dynamics.region.blind] = values[model.row.seen] == 0 ? 1 : 0;
      status.nis = -1;
      status.information = values[model.row.seen] > 0 ? 1 : 0;
      status.log_offset = state.row_constants[status.cursor] + log_normaliser;
      if (values[model.row.restart] == 1) status.origin = status.step;
      values[model.time] = static_cast<Scalar<L>>(static_cast<std::int64_t>(status.step - status.origin) + 1);
      status.offset = systematic_offset<L>(state.tick());
    });
  });
  model.laplace.used ? LaplaceFit<Team>(team, model, state).run() : team.barrier();
}

/// Merges summaries into `out`, in the precision of T. Their sums are rescaled to the common peak on the way.
template <class T, class Team, class S, class Out>
SVMC_INLINE void merge_summaries(const Team& team, const Layout& model, Summaries<S> slices, Out out) {
  const S peak = team.largest(slices.count, [=](int s) { return slices(s, Summary::peak); });
  team.each(slices.count, [&](int s) {
    const S scale = slices(s, Summary::sum) > 0 ? exp(slices(s, Summary::peak) - peak) : 0;
    slices(s, Summary::sum) *= scale;
    slices(s, Summary::sum_of_squares) *= scale * scale;
    if (s == 0) out[Summary::peak] = peak;
  });
  const auto weighted = [=](int s, S value) {
    return slices(s, Summary::sum) > 0 ? slices(s, Summary::sum) * value : S(0);
  };
  // The means are taken from the first slice's, so that they lose nothing where they all agree.
  const auto origin = [=](int at) { return slices(0, Summary::sum) > 0 ? slices(0, at) : S(0); };
  team.template sums<T>(
      Summary::second(model) - Summary::sum, slices.count,
      [=](int i) {
        return [=, at = Summary::sum + i, from = origin(Summary::sum + i)](int s) {
          return at < Summary::mean ? slices(s, at) : weighted(s, slices(s, at) - from);
        };
      },
      [&](int i, T sum) { out[Summary::sum + i] = sum; });
  const T share = out[Summary::sum] > 0 ? 1 / T(out[Summary::sum]) : 0;
  team.each(model.dim,
            [&](int i) { out[Summary::mean + i] = origin(Summary::mean + i) + share * out[Summary::mean + i]; });
  team.template sums<T>(
      Summary::seconds(model), slices.count,
      [&](int entry) {
        const Cell cell = Summary::coordinates(model, entry);
        const int i = Summary::mean + cell.row;
        const int j = Summary::mean + cell.column;
        return [=, at = Summary::second(model) + entry, mean_i = S(out[i]), mean_j = S(out[j])](int s) {
          return weighted(s, slices(s, at) + (slices(s, i) - mean_i) * (slices(s, j) - mean_j));
        };
      },
      [&](int entry, T sum) { out[Summary::second(model) + entry] = share * sum; });
}

/// Reports the step, and makes the offspring the posterior. If no particle fitted, it halts and keeps the old cloud.
template <class Team>
SVMC_INLINE void close_row(const Team& team, const Layout& model, const TeamState<Team>& state,
                           Summaries<Scalar<typename Team::Lanes>> summaries, int sum_slice_count, double* report) {
  Status& status = *state.status;
  const int size = Summary::size(model);
  const auto particles = static_cast<double>(state.run.particles);
  merge_summaries<double>(team, model, summaries, report);
  const double sum = report[Summary::sum];
  const double peak = report[Summary::peak];
  const auto moments = team.template sum<float>(size, [=](int i) { return static_cast<float>(0 * report[i]); });
  const bool fits = sum > 0 && is_finite(status.log_offset + moments);
  const bool mechanism = is_mechanism<typename Team::Lanes>(model);
  const int blame =
      mechanism ? static_cast<int>(team.largest(summaries.count, [&](int s) { return state.blames[s]; })) : 0;
  if (model.predictions) {
    team.each(Report::predictions(model), [&](int c) { report[size + c] = sum_slices(state, sum_slice_count, c); });
  }
  team.each(model.dynamics.region.used && fits && status.information >= kFullInformation ? model.dim : 0, [&](int i) {
    if (!row_reads(model, state.values, i)) return;
    visit_region(model, state.values, i, report[Summary::mean + i], report[Summary::variance(model, i)]);
    refresh_region(model, state.values, i);
  });
  team.once([&] {
    if (model.dynamics.region.used) state.values[model.dynamics.region.blind] = 0;
    status.halted = !fits;
    status.blame = blame;
    if (!fits) return;
    const double log_mean = peak + log(static_cast<Scalar<typename Team::Lanes>>(sum / particles));
    const double ess = smaller(sum * sum / report[Summary::sum_of_squares], particles);
    report[Report::log_evidence] = log_mean + status.log_offset;
    report[Report::ess] = ess;
    report[Report::nis] = status.nis;
    report[Report::information(model)] = status.information;
    report[Report::blame(model)] = blame;
    status.peak = peak;
    status.log_mean = log_mean;
    status.resample = state.run.ess_threshold >= 1 || ess < state.run.ess_threshold * particles;
    status.current ^= 1;
    status.step += 1 + (mechanism ? steps_to_row(model, state.values) : 0);
    ++status.cursor;
  });
}

}  // namespace svmc::math

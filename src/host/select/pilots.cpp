#include "host/select/pilots.hpp"

#include "host/particle/particle_filter.hpp"

namespace svmc {
namespace {

/// Enough to rank starts, which differ by hundreds of nats.
constexpr std::int64_t kPilotParticles = 96;

/// The mean of so many paths is known to an eighth of their sd.
constexpr std::int64_t kJudgedPaths = 64;

Results warm_up_and_run(Estimator& pilot, std::span<const RowView> rows, std::size_t training) {
  std::vector<RowView> all(rows.begin(), rows.end());
  all[0].restart = true;
  pilot.warm_up(std::span(all).first(training));
  Results results;
  pilot.run(all, results);
  return results;
}

}  // namespace

double pilot_evidence(const Start& start, const Options& options, EngineFactory make_engine,
                      std::span<const RowView> rows) {
  Results results;
  try {
    make_pilot_filter(start.spec, start.frames, options, make_engine, kPilotParticles)->run(rows, results);
  } catch (const NoFitError&) {
    return -HUGE_VAL;
  }
  return results.log_evidence();
}

Vec held_out_evidence(Estimator& pilot, std::span<const RowView> rows, std::size_t training) {
  const Results results = warm_up_and_run(pilot, rows, training);
  const std::span<const Estimate> later = results.view().subspan(training);
  return Vec::NullaryExpr(std::ssize(later), [&](Index t) { return later[t].log_evidence; });
}

double simulation_error(Estimator& pilot, const Frame& channels, EngineFactory make_engine,
                        std::span<const RowView> rows, std::size_t placing) {
  std::vector<RowView> again(rows.begin(), rows.end());
  again.insert(again.end(), rows.begin(), rows.begin() + static_cast<std::ptrdiff_t>(placing));
  again[rows.size()].restart = true;
  const Results results = warm_up_and_run(pilot, again, rows.size());
  Posterior posterior = pilot.posterior();
  posterior.time = results.steps();
  posterior.low = posterior.high = as_vector(results.view()[0].mean);
  for (const Estimate& estimate : results.view()) {
    posterior.low = posterior.low.cwiseMin(as_vector(estimate.mean));
    posterior.high = posterior.high.cwiseMax(as_vector(estimate.mean));
  }
  rows = rows.subspan(placing);
  const std::span<const RowView> later(rows.begin(), std::ranges::find_if(rows, &RowView::restart));
  Matrix inputs{later.size(), rows[0].inputs.size()};
  for (const RowView& row : later) inputs.values.insert(inputs.values.end(), row.inputs.begin(), row.inputs.end());
  const Forecast ahead = forecast(std::move(posterior), {std::ssize(later), kJudgedPaths, inputs}, make_engine);
  Mat errors = to_eigen(ahead.observations.mean).transpose();
  for (Index t = 0; t < errors.cols(); ++t)
    errors.col(t) = (errors.col(t) - as_vector(later[t].observation)).cwiseQuotient(channels.scale);
  const Vec seen = without_missing(errors.reshaped());
  return seen.norm() / std::sqrt(seen.size());
}

}  // namespace svmc

#include "host/select/pilots.hpp"

#include "host/particle/particle_filter.hpp"

namespace svmc {
namespace {

/// Enough to rank starts, which differ by hundreds of nats.
constexpr std::int64_t kPilotParticles = 96;

/// The mean of so many paths is known to an eighth of their sd.
constexpr std::int64_t kJudgedPaths = 64;

/// `past` is what the pilot made of all the earlier rows.
Band forecast_of(const Estimator& pilot, const Results& past, std::span<const RowView> rows,
                 EngineFactory make_engine) {
  Posterior posterior = pilot.posterior();
  posterior.time = past.steps();
  posterior.low = posterior.high = as_vector(past.view()[0].mean);
  for (const Estimate& estimate : past.view()) {
    const Eigen::Map<const Vec> mean(estimate.mean.data(), std::ssize(estimate.mean));
    posterior.low = posterior.low.cwiseMin(mean);
    posterior.high = posterior.high.cwiseMax(mean);
  }
  Matrix inputs{rows[0].inputs.empty() ? 0 : rows.size(), rows[0].inputs.size()};
  for (const RowView& row : rows) inputs.values.insert(inputs.values.end(), row.inputs.begin(), row.inputs.end());
  const auto seed = static_cast<std::uint64_t>(past.steps());
  return forecast(std::move(posterior), {std::ssize(rows), kJudgedPaths, inputs, false, seed}, make_engine)
      .observations;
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

Rehearsal rehearse(Estimator& pilot, std::span<const RowView> rows, Index training, Forecasting forecasting) {
  std::vector<RowView> all(rows.begin(), rows.end());
  all[0].restart = true;
  rows = all;
  pilot.warm_up(rows.first(training));
  Results results;
  pilot.run(forecasting.horizon > 0 ? rows.first(training) : rows, results);
  const Mat none = Mat::Constant(std::ssize(rows[0].observation), std::ssize(rows) - training, NAN);
  Rehearsal done{{}, none, none};
  while (results.steps() < std::ssize(rows)) {
    const Index first = results.steps() - training;
    auto next = rows.subspan(results.steps());
    const bool places = next[0].restart;
    next = next.first(std::min(std::ssize(next), places ? forecasting.placing : forecasting.horizon));
    next = {next.begin(), std::ranges::find_if(next.subspan(1), &RowView::restart)};
    if (!places) {
      const Band band = forecast_of(pilot, results, next, forecasting.make_engine);
      for (Index t = 0; t < std::ssize(next); ++t) {
        done.errors.col(first + t) = as_vector(next[t].observation) - as_vector(band.mean.row(t));
        done.sds.col(first + t) = as_vector(band.sd.row(t));
      }
    }
    pilot.run(next, results);
  }
  done.evidence = Vec::NullaryExpr(none.cols(), [&](Index t) { return results.view()[training + t].log_evidence; });
  return done;
}

}  // namespace svmc

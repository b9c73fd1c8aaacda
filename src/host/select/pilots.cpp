#include "host/select/pilots.hpp"

#include <iomanip>

#include "host/kalman/kalman.hpp"
#include "host/particle/particle_filter.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

/// Enough to rank starts, which differ by hundreds of nats.
constexpr std::int64_t kPilotParticles = 96;

/// `past` is what the pilot made of all the earlier rows.
Posterior posterior_after(const Estimator& pilot, const Results& past) {
  Posterior posterior = pilot.posterior();
  posterior.time = past.steps();
  posterior.low = posterior.high = as_vector(past.view()[0].mean);
  for (const Estimate& estimate : past.view()) {
    const Eigen::Map<const Vec> mean(estimate.mean.data(), std::ssize(estimate.mean));
    posterior.low = posterior.low.cwiseMin(mean);
    posterior.high = posterior.high.cwiseMax(mean);
  }
  return posterior;
}

}  // namespace

std::unique_ptr<Estimator> make_judged_filter(const Start& start, const Options& options, EngineFactory make_engine) {
  return is_gaussian(start.spec.method)
             ? make_gaussian_filter(start.spec, start.frames, options)
             : make_pilot_filter(start.spec, start.frames, options, make_engine, kJudgingParticles);
}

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
      const Rehearsal ahead = judged_forecast(posterior_after(pilot, results), next, forecasting.make_engine);
      done.errors.middleCols(first, std::ssize(next)) = ahead.errors;
      done.sds.middleCols(first, std::ssize(next)) = ahead.sds;
    }
    pilot.run(next, results);
  }
  done.evidence = Vec::NullaryExpr(none.cols(), [&](Index t) { return results.view()[training + t].log_evidence; });
  return done;
}

Rehearsal judged_forecast(std::span<const RowView> rows, const std::function<Band(const Matrix& inputs)>& forecaster) {
  Matrix inputs{rows[0].inputs.empty() ? 0 : rows.size(), rows[0].inputs.size()};
  for (const RowView& row : rows) inputs.values.insert(inputs.values.end(), row.inputs.begin(), row.inputs.end());
  const Band band = forecaster(inputs);
  Rehearsal done{{}, -to_eigen(band.mean).transpose(), to_eigen(band.sd).transpose()};
  for (Index t = 0; t < std::ssize(rows); ++t) done.errors.col(t) += as_vector(rows[t].observation);
  return done;
}

Rehearsal judged_forecast(Posterior posterior, std::span<const RowView> rows, EngineFactory make_engine) {
  const auto seed = static_cast<std::uint64_t>(posterior.time);
  return judged_forecast(rows, [&](const Matrix& inputs) {
    return forecast(std::move(posterior), {std::ssize(rows), kJudgedPaths, inputs, false, seed}, make_engine)
        .observations;
  });
}

double error_ratio(const Mat& errors, const Mat& rivals) {
  const auto squares = [&](const Mat& some) {
    return Vec((errors + rivals).array().isNaN().select(0, some).rowwise().squaredNorm());
  };
  return std::sqrt(squares(errors).cwiseQuotient(squares(rivals).cwiseMax(1e-300)).maxCoeff());
}

std::string times_the_errors(double ratio) {
  constexpr int kMostStated = 500;
  return concat(std::setprecision(3), ratio > kMostStated ? "over " : "", std::fmin(ratio, kMostStated),
                " times the errors of");
}

}  // namespace svmc

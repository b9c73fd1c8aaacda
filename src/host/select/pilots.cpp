#include "host/select/pilots.hpp"

#include <array>
#include <numbers>

#include "host/kalman/kalman.hpp"
#include "host/method/read_out.hpp"
#include "host/particle/particle_filter.hpp"
#include "host/variational/vjf.hpp"

namespace svmc {
namespace {

/// Enough to rank starts, which differ by hundreds of nats.
constexpr std::int64_t kRankingParticles = 96;

/// The mean of so many paths is known to an eighth of their sd.
constexpr std::int64_t kJudgedPaths = 64;

/// No double is a density of more nats. A filter that claims it has diverged, and its weights are round-off.
constexpr double kMostLogDensity = 710;

Options pilot_options(const Start& start, int threads = 1) {
  return {.backend = start.frames.needs_double ? Backend::reference : Backend::cpu, .threads = threads};
}

std::unique_ptr<Estimator> make_pilot(const Start& start, const Judge& judge) {
  const Options options = pilot_options(start, judge.threads);
  if (start.spec.method > Method::bootstrap) return make_estimator(start, options, judge.make_engine);
  return with_read_out(make_pilot_filter(start.spec, start.frames, options, judge.make_engine, kPilotParticles),
                       start.spec, true);
}

/// `past` is what the pilot made of all the earlier rows.
Band forecast_rows(const Estimator& pilot, const Results& past, std::span<const RowView> rows,
                   const EngineFactory& make_engine) {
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

/// A trial's first row only places the state.
Predictions predict(Estimator& pilot, std::span<const RowView> rows, Index horizon, const EngineFactory& make_engine) {
  const Index training = training_rows(std::ssize(rows));
  const Index held_out = std::ssize(rows) - training;
  Results results;
  pilot.run(horizon > 0 ? rows.first(training) : rows, results);
  const Mat none = Mat::Constant(std::ssize(rows[0].observation), horizon > 0 ? held_out : 0, NAN);
  Predictions done{{}, none, none};
  while (results.steps() < std::ssize(rows)) {
    auto next = rows.subspan(results.steps());
    next = next.first(next[0].restart ? 1 : std::min(std::ssize(next), horizon));
    next = {next.begin(), std::ranges::find_if(next.subspan(1), &RowView::restart)};
    const Band band = next[0].restart ? Band() : forecast_rows(pilot, results, next, make_engine);
    for (std::size_t t = 0; t < band.mean.rows; ++t) {
      const Index column = results.steps() - training + static_cast<Index>(t);
      done.errors.col(column) = as_vector(next[t].observation) - as_vector(band.mean.row(t));
      done.sds.col(column) = as_vector(band.sd.row(t));
    }
    pilot.run(next, results);
  }
  done.evidence = Vec::NullaryExpr(held_out, [&](Index t) { return results.view()[training + t].log_evidence; });
  const Vec of_targets =
      Vec::NullaryExpr(held_out, [&](Index t) { return target_log_density(results.view()[training + t]); });
  if (!of_targets.array().isNaN().all()) done.of_targets = {of_targets, std::ssize(results.view()[0].target)};
  return done;
}

}  // namespace

std::unique_ptr<Estimator> make_estimator(const Start& start, Options options, const EngineFactory& make_engine,
                                          bool holds_model) {
  const auto& [spec, frames] = start;
  const bool learns = std::exchange(options.learn, options.learn && !holds_model);
  options.covariance = options.covariance || spec.targets > 0;
  return with_read_out(spec.method == Method::vjf ? variational::make_vjf_filter(spec, frames, options)
                       : is_gaussian(spec.method) ? make_gaussian_filter(spec, frames, options)
                                                  : make_particle_filter(spec, frames, options, make_engine),
                       spec, learns);
}

double pilot_evidence(const Start& start, std::span<const RowView> rows, const Judge& judge) {
  Spec spec = start.spec;
  spec.particles = kRankingParticles;
  std::vector<RowView> trial(rows.begin(), rows.end());
  trial[0].restart = true;
  Results results;
  try {
    make_pilot_filter(spec, start.frames, pilot_options(start), judge.make_engine, spec.particles)->run(trial, results);
  } catch (const NoFitError&) {
    return -HUGE_VAL;
  }
  return results.log_evidence();
}

/// A forecast's density is taken as Laplace's, which an outlier does not rule.
Score Predictions::score() const {
  if (!of_targets.failed()) return of_targets;
  Score one_step(evidence, errors.rows());
  if (errors.cols() == 0) return one_step;
  const Eigen::ArrayXXd scales = sds / std::numbers::sqrt2;
  const Mat densities = -(2 * scales).log() - errors.array().abs() / scales;
  return Score::mean_of(
      std::array{one_step, Score(densities.array().isNaN().select(0, densities).colwise().sum(), errors.rows())});
}

Predictions predict_held_out(const Start& start, std::span<const RowView> rows, Index horizon, const Judge& judge) {
  std::vector<RowView> all(rows.begin(), rows.end());
  all[0].restart = true;
  try {
    const std::unique_ptr<Estimator> pilot = make_pilot(start, judge);
    pilot->warm_up(std::span(all).first(training_rows(std::ssize(all))));
    Predictions done = predict(*pilot, all, horizon, judge.make_engine);
    return (done.evidence.array() > kMostLogDensity * start.spec.channels).any() ? Predictions{} : done;
  } catch (const InputError&) {
    return {};
  }
}

}  // namespace svmc

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>

#include "host/analysis/bands.hpp"
#include "host/analysis/posterior.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

/// A filter of the posterior's own kind that sees nothing, so that its particles are sample paths. A GP's record is
/// conditioned on each step, which is the same, in distribution, as drawing one function and following it.
class Paths {
 public:
  Paths(Posterior& posterior, std::size_t count, std::uint64_t seed, const EngineFactory& make_engine)
      : model_(posterior.model), held_(count) {
    Image image;
    image.values = model_.values();
    math::Layout& blind = image.layout = model_.layout();
    blind.particles = static_cast<std::uint32_t>(count);
    blind.seed = ~seed;  // so that a forecast never repeats the noise of the filter, or of a simulation
    blind.ess_threshold = 0;
    blind.predictions = blind.decoding = blind.covariance = false;
    blind.channels = 0;
    blind.emission = {};
    blind.laplace = {};
    blind.learning = {};
    blind.survey = {};
    blind.proposal = {};
    blind.proposal.kind = math::ProposalKind::bootstrap;
    blind.work.normal = blind.work.error;
    blind.dynamics.gp.diffusion_every = 0;
    blind.dynamics.region = {};
    if (model_.extrapolates()) bound(posterior, image);
    engine_ = make_engine(image, posterior.options);
    const double offset = math::Draws{seed, 0, math::Purpose::simulation}.fraction<DoubleLanes>(0, ~0U);
    Snapshot start;
    start.status.step = static_cast<std::uint64_t>(posterior.time);
    start.log_weights.resize(count);
    start.records = posterior.sample(count, offset);
    engine_->restore(start);
  }

  /// Takes the step that the model has opened, and returns the states, in inner units.
  std::vector<double> move(std::size_t step) {
    const math::Layout& layout = model_.layout();
    engine_->submit(std::span(model_.values()).subspan(layout.row.restart, layout.row.size), std::array{0.0});
    if (engine_->collect().empty() || std::isinf(std::ranges::min(engine_->log_weights()))) refuse_unstable(step);
    std::vector<double> states = engine_->records(layout.dim);
    for (std::size_t i = 0; bounds_.size() > 0 && i < states.size(); ++i) {
      const auto edges = bounds_.col(static_cast<Index>(i % layout.dim));
      if (states[i] <= edges[0] || states[i] >= edges[1]) held_[i / layout.dim] = true;
    }
    return states;
  }

  double share_held() const {
    return static_cast<double>(std::ranges::count(held_, true)) / static_cast<double>(held_.size());
  }

 private:
  /// One path that ran away would swamp the mean, so paths stop as far outside the visited box as it is wide.
  void bound(const Posterior& posterior, Image& image) {
    const Vec width = (posterior.high - posterior.low).cwiseMax(4 * model_.frame().scale);
    bounds_ = model_.frame().inner_rows(side_by_side(posterior.low - width, posterior.high + width).transpose());
    bounds_ = bounds_.cast<float>().cast<double>();
    image.layout.bounds = append_rows(image.values, bounds_);
    image.layout.values = static_cast<int>(image.values.size());
  }

  HostModel& model_;
  Mat bounds_;
  std::vector<bool> held_;
  std::unique_ptr<Engine> engine_;
};

void check(const HostModel& model, const ForecastOptions& options) {
  if (!options.times.empty())
    refuse("the filter's rows had no times, so it goes on in whole steps, and not to given times.");
  const Matrix& inputs = options.inputs;
  if (std::cmp_not_equal(inputs.columns, model.inputs())) {
    refuse("the model takes ", count_of(model.inputs(), "input"), ", but the forecast was given ", inputs.columns,
           ". Give their future values, as with --inputs-from.");
  }
  if (inputs.values.size() < options.steps * inputs.columns)
    refuse("there are inputs for ", inputs.rows, " of the ", options.steps, " steps.");
  for (std::int64_t t = 0; t < options.steps && model.inputs() > 0; ++t) check_inputs(inputs.row(t), model.inputs());
}

Forecast sample_paths(Posterior posterior, const ForecastOptions& options, const EngineFactory& make_engine) {
  const math::Layout& layout = posterior.model.layout();
  Forecast result = empty_forecast(options, layout.dim, layout.channels, layout.record.size);
  check(posterior.model, options);
  const auto steps = static_cast<std::size_t>(options.steps);
  const auto paths = static_cast<std::size_t>(options.paths);
  Paths sampler(posterior, paths, options.seed, make_engine);
  PathsAtStep now(paths, layout.dim, layout.channels);
  for (std::size_t t = 0; t < steps; ++t) {
    const math::Draws step{~options.seed, t, math::Purpose::simulation};
    posterior.model.open_step(options.inputs.row(t), posterior.time + static_cast<std::int64_t>(t) + 1);
    now.states.values = sampler.move(t);
    for (std::uint32_t p = 0; p < paths; ++p)
      posterior.model.observe(step, p, row_of(now.states, p), row_of(now.means, p), row_of(now.draws, p));
    describe_step(now, t, options.quantiles, result);
  }
  result.share_held = sampler.share_held();
  return result;
}

/// Whether no mean differs by more than a twentieth of its sd, and its column's `slack`.
bool agree(const Band& exact, const Band& rounded, const Vec& slack) {
  const Mat allowed = (to_eigen(exact.sd) / 20).rowwise() + slack.transpose();
  return ((to_eigen(rounded.mean) - to_eigen(exact.mean)).array().abs() <= allowed.array()).all();
}

/// The cpu back end is several times faster than the reference, but its rounding can ruin a slow plant's simulation.
/// Both draw the same noise, so a few paths on each show whether it does.
std::optional<Forecast> in_float32(const Posterior& posterior, const ForecastOptions& options,
                                   const EngineFactory& make_engine) {
  constexpr std::int64_t kPilotPaths = 8;
  constexpr std::int64_t kLeastPathSteps = 100'000;
  constexpr double kRounding = 1e-5;  // in a coordinate's usual sds; it is all that one with no noise can be held to
  if (!posterior.may_round || options.paths < 4 * kPilotPaths || options.steps < kLeastPathSteps / options.paths)
    return std::nullopt;
  Posterior fast = posterior;
  fast.options.backend = Backend::cpu;
  const ForecastOptions few{options.steps, kPilotPaths, options.inputs, false, options.seed};
  try {
    const Forecast exact = sample_paths(posterior, few, make_engine);
    const Forecast rounded = sample_paths(fast, few, make_engine);
    if (agree(exact.states, rounded.states, kRounding * posterior.model.frame().scale) &&
        agree(exact.observations, rounded.observations, Vec::Zero(posterior.model.layout().channels)))
      return sample_paths(std::move(fast), options, make_engine);
  } catch (const InputError&) {  // if it was not float32 that overflowed, double precision will say so
  }
  return std::nullopt;
}

}  // namespace

void check_inputs(std::span<const double> inputs, int count) {
  if (std::ssize(inputs) != count)
    refuse("the model takes ", count_of(count, "input"), ", but ", inputs.size(), " were given.");
  if (!std::ranges::all_of(inputs, [](double u) { return std::isfinite(u); }))
    refuse("inputs cannot be missing or infinite.");
}

Forecast forecast(Posterior posterior, const ForecastOptions& options, const EngineFactory& make_engine) {
  std::optional<Forecast> rounded = in_float32(posterior, options, make_engine);
  return rounded ? std::move(*rounded) : sample_paths(std::move(posterior), options, make_engine);
}

}  // namespace svmc

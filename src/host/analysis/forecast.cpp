#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "host/analysis/posterior.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

constexpr double kMostNumbers = 1e9;

Matrix zeros(std::size_t rows, std::size_t columns) { return {rows, columns, std::vector<double>(rows * columns)}; }

std::span<double> row_of(Matrix& matrix, std::size_t row) { return {&matrix(row, 0), matrix.columns}; }

/// Between the two nearest order statistics.
double quantile(std::vector<double>& values, double share) {
  const double place = share * static_cast<double>(values.size() - 1);
  const auto below = values.begin() + static_cast<std::ptrdiff_t>(place);
  std::nth_element(values.begin(), below, values.end());
  const double above = below + 1 == values.end() ? *below : *std::min_element(below + 1, values.end());
  return std::lerp(*below, above, place - std::floor(place));
}

/// `means` and `draws` have a row for each path.
void describe(const Matrix& means, const Matrix& draws, std::size_t step, Band& band) {
  std::vector<double> column(draws.rows);
  const auto paths = static_cast<double>(draws.rows);
  for (std::size_t c = 0; c < draws.columns; ++c) {
    double mean = 0;
    double squares = 0;
    for (std::size_t p = 0; p < draws.rows; ++p) mean += means(p, c) / paths;
    for (std::size_t p = 0; p < draws.rows; ++p) squares += std::pow((column[p] = draws(p, c)) - mean, 2);
    band.mean(step, c) = mean;
    band.sd(step, c) = std::sqrt(squares / paths);
    band.low(step, c) = quantile(column, 0.05);
    band.high(step, c) = quantile(column, 0.95);
  }
}

/// A filter of the posterior's own kind that sees nothing, so that its particles are sample paths. A GP's record is
/// conditioned on each step, which is the same, in distribution, as drawing one function and following it.
class Paths {
 public:
  Paths(Posterior& posterior, std::size_t count, std::uint64_t seed, EngineFactory make_engine)
      : model_(posterior.model), held_(count) {
    Image image;
    image.values = model_.values();
    math::Layout& blind = image.layout = model_.layout();
    blind.particles = static_cast<std::uint32_t>(count);
    blind.seed = ~seed;  // so that a forecast never repeats the noise of the filter, or of a simulation
    blind.ess_threshold = 0;
    blind.predictions = blind.decoding = false;
    blind.channels = 0;
    blind.emission = {};
    blind.laplace = {};
    blind.learning = {};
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
  const math::Layout& layout = model.layout();
  if (options.steps < 1 || options.paths < 1) refuse("a forecast needs at least 1 step and 1 path.");
  const auto steps = static_cast<double>(options.steps);
  const auto paths = static_cast<double>(options.paths);
  const double width = layout.dim + layout.channels;
  if (paths * (layout.record.size + 2 * width) + steps * width * (4 + (options.samples ? paths : 0)) > kMostNumbers) {
    refuse("this forecast would hold over ", kMostNumbers, " numbers. Ask for fewer steps or paths.");
  }
  const Matrix& inputs = options.inputs;
  if (std::cmp_not_equal(inputs.columns, model.inputs())) {
    refuse("the model takes ", count_of(model.inputs(), "input"), ", but the forecast was given ", inputs.columns,
           ". Give their future values, as with --inputs-from.");
  }
  if (inputs.values.size() < options.steps * inputs.columns)
    refuse("there are inputs for ", inputs.rows, " of the ", options.steps, " steps.");
  for (std::int64_t t = 0; t < options.steps && model.inputs() > 0; ++t) check_inputs(inputs.row(t), model.inputs());
}

}  // namespace

void check_inputs(std::span<const double> inputs, int count) {
  if (std::ssize(inputs) != count)
    refuse("the model takes ", count_of(count, "input"), ", but ", inputs.size(), " were given.");
  if (!std::ranges::all_of(inputs, [](double u) { return std::isfinite(u); }))
    refuse("inputs cannot be missing or infinite.");
}

Forecast forecast(Posterior posterior, const ForecastOptions& options, EngineFactory make_engine) {
  const math::Layout& layout = posterior.model.layout();
  check(posterior.model, options);
  const auto steps = static_cast<std::size_t>(options.steps);
  const auto paths = static_cast<std::size_t>(options.paths);
  const Matrix no_states = zeros(steps, layout.dim);
  const Matrix no_rows = zeros(steps, layout.channels);
  const std::size_t kept = options.samples ? paths : 0;
  Forecast result{{no_states, no_states, no_states, no_states},
                  {no_rows, no_rows, no_rows, no_rows},
                  std::vector(kept, no_states),
                  std::vector(kept, no_rows)};

  Paths sampler(posterior, paths, options.seed, make_engine);
  Matrix states = zeros(paths, layout.dim);
  Matrix means = zeros(paths, layout.channels);
  Matrix draws = means;
  for (std::size_t t = 0; t < steps; ++t) {
    const math::Draws step{~options.seed, t, math::Purpose::simulation};
    posterior.model.open_step(options.inputs.row(t), posterior.time + static_cast<std::int64_t>(t) + 1);
    states.values = sampler.move(t);
    for (std::uint32_t p = 0; p < paths; ++p) {
      posterior.model.observe(step, p, row_of(states, p), row_of(means, p), row_of(draws, p));
      if (!options.samples) continue;
      std::ranges::copy(states.row(p), &result.state_paths[p](t, 0));
      std::ranges::copy(draws.row(p), &result.observation_paths[p](t, 0));
    }
    describe(states, states, t, result.states);
    describe(means, draws, t, result.observations);
  }
  result.share_held = sampler.share_held();
  return result;
}

}  // namespace svmc

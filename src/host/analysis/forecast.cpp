#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "host/analysis/paths.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

/// A GP's record is conditioned on each step, which is the same, in distribution, as drawing one function and
/// following it.
class MapPaths final : public PathModel {
 public:
  MapPaths(Posterior& posterior, const ForecastOptions& options) : posterior_(posterior), inputs_(options.inputs) {
    const HostModel& model = posterior.model;
    math::Layout& blind = image.layout = model.layout();
    image.values = model.values();
    image.encoding = model.encoding();
    blind.laplace = {};
    blind.learning = {};
    blind.proposal = {};
    blind.proposal.kind = math::ProposalKind::bootstrap;
    blind.emission.quadratic = blind.emission.correlated = false;
    blind.row.size = blind.row.whitening - blind.row.restart;
    blind.work.normal = blind.work.error;
    blind.work.moving = blind.work.size;
    blind.dynamics.gp.diffusion_every = 0;
    blind.dynamics.region = {};
    if (model.extrapolates()) bound();
    const int root = model.channel_root().size() > 0 ? append_rows(image.values, model.channel_root()) : 0;
    plan_paths(image, options, std::vector<double>(blind.dim + blind.channels));
    blind.survey.noise_root = root;
  }

  void open(std::size_t step, std::span<double> row) override {
    posterior_.model.open_step(inputs_.row(step), posterior_.time + static_cast<std::int64_t>(step) + 1);
    std::copy_n(&posterior_.model.values()[image.layout.row.restart], row.size(), row.begin());
  }

  void refuse_step(std::size_t step, std::optional<int> channel, double /*blame*/) const override {
    channel ? refuse_channel(*channel, step) : refuse_unstable(step);
  }

  Image image;

 private:
  /// One path that ran away would swamp the mean, so paths stop as far outside the visited box as it is wide.
  void bound() {
    const Frame& frame = posterior_.model.frame();
    const Vec width = (posterior_.high - posterior_.low).cwiseMax(4 * frame.scale);
    const Mat bounds = frame.inner_rows(side_by_side(posterior_.low - width, posterior_.high + width).transpose());
    image.layout.bounds = append_rows(image.values, bounds.cast<float>().cast<double>());
  }

  Posterior& posterior_;
  const Matrix& inputs_;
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
  check_forecast(options, posterior.model.layout());
  check(posterior.model, options);
  MapPaths paths(posterior, options);
  const double offset = math::Draws{options.seed, 0, math::Purpose::simulation}.fraction<DoubleLanes>(0, ~0U);
  return follow_paths(*make_engine(paths.image, posterior.options), paths.image,
                      {.status = {.step = static_cast<std::uint64_t>(posterior.time)},
                       .records = posterior.sample(options.paths, offset)},
                      paths, options);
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

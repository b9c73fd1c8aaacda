#include "host/select/linear_start.hpp"

#include "host/kalman/smoother.hpp"
#include "host/model/networks.hpp"
#include "host/start/guiding.hpp"

namespace svmc {
namespace {

/// EM gets so many epochs, within about a second's arithmetic. Under kFewestEpochs are not worth starting.
constexpr std::int64_t kStartEpochs = 20;
constexpr std::int64_t kFewestEpochs = 4;
constexpr double kStartWork = 2e8;

/// It needs the usual ten rows for each number that a row of the dynamics has.
constexpr Index kRowsAWeight = 10;

std::int64_t affordable_epochs(const Spec& spec, Index rows) {
  const double functions = spec.emission.has_counts() ? 200 : 20;
  const double each_row = 2000 + spec.channels * (functions + 2.0 * spec.dim * spec.dim) + 4 * std::pow(spec.dim, 3);
  return std::min(kStartEpochs, static_cast<std::int64_t>(kStartWork / each_row / static_cast<double>(rows)));
}

/// The rough start with linear dynamics and no Student's t, in which only what `spec` leaves out is learned.
Spec linear_twin(const Spec& spec, const Start& rough, const HeldRows& held) {
  Spec twin = rough.spec;
  const std::vector<const Param*> given = spec.params();
  for (std::size_t i = 0; i < given.size(); ++i) twin.params()[i]->learn = given[i]->left_out();
  twin.mean.learn = twin.variance.learn = false;
  const auto learned = [](const char* key, Mat value) {
    return Param{key, "", Param::Form::matrix, 2, std::move(value), true};
  };
  if (spec.dynamics.kind != DynamicsKind::linear) {
    constexpr double kMemory = 0.9;  // of the first guess
    const Frame& state = rough.frames.state;
    twin.dynamics = {};
    twin.dynamics.network.layers = {
        {learned("A", kMemory * Mat::Identity(spec.dim, spec.dim)), learned("offset", (1 - kMemory) * state.centre)}};
    twin.dynamics.input_weights = learned("B", Mat::Zero(spec.dim, held.inputs.cols()));
    twin.dynamics.noise = learned("noise", (1 - kMemory * kMemory) * state.scale.cwiseAbs2());
  }
  EmissionSpec& emission = twin.emission;
  if (!emission.scale.used()) return twin;
  const bool learns = emission.scale.learn || emission.noise.learn;
  emission.noise = learned("noise", Vec::NullaryExpr(spec.channels, [&](Index c) {
                             return emission.variance(c) * spread_over_variance(emission, c);
                           }));
  emission.noise.learn = learns;
  std::ranges::replace(emission.families, math::Family::student_t, math::Family::gaussian);
  return twin;
}

/// The channels' noise, doubled until the particles follow the state, as they do when only A moves them.
Mat noise_that_guides(const Spec& twin) {
  constexpr int kMostDoublings = 30;
  Mat noise = twin.emission.noise.value;
  if (!twin.emission.linear_gaussian() || twin.channels >= twin.dim || noise.cols() != 1) return noise;
  const Mat& dynamics = twin.dynamics.network.layers[0].weights.value;
  const Mat& loadings = twin.emission.network.layers[0].weights.value;
  for (int i = 0; i < kMostDoublings && guide_runs_away(dynamics, twin.dynamics.noise.square(), loadings, noise); ++i)
    noise *= 2;
  return noise;
}

}  // namespace

std::optional<Start> start_by_em(const Spec& spec, const Start& rough, const HeldRows& held, std::uint64_t seed) {
  const Index count = held.observations.rows();
  const std::int64_t epochs = affordable_epochs(spec, count);
  if (spec.lags > 1 || epochs < kFewestEpochs || count < kRowsAWeight * (spec.dim + spec.inputs + 1))
    return std::nullopt;
  const RowsOf rows(held);
  Spec twin;
  std::vector<Estimate> smoothed;
  try {
    twin = fit_by_em(linear_twin(spec, rough, held), rows.views, {.epochs = epochs});
    smoothed = smooth_exactly(twin, rows.views);
  } catch (const NoFitError&) {
    return std::nullopt;
  }
  Path path{Mat(count, spec.dim), kSmootherWidth, Vec::Zero(spec.dim)};
  for (Index t = 0; t < count; ++t) {
    path.states.row(t) = as_vector(smoothed[t].mean);
    path.doubt += as_vector(smoothed[t].sd).cwiseAbs2() / static_cast<double>(count);
  }
  const bool linear = spec.dynamics.kind == DynamicsKind::linear;
  if (linear && twin.dynamics.network.layers[0].weights.learn &&
      is_explosive(twin.dynamics.network.layers[0].weights.value))
    return std::nullopt;

  Start start{spec, {}};
  EmissionSpec& emission = start.spec.emission;
  fill(emission.network, layers_of(twin.emission.network));
  fill(emission.input_weights, twin.emission.input_weights.value);
  fill(emission.noise, linear ? noise_that_guides(twin) : twin.emission.noise.value);
  fill(emission.size, twin.emission.size.value);
  fill(emission.scale, Vec::NullaryExpr(spec.channels, [&](Index c) {
         return std::sqrt(twin.emission.variance(c) / spread_over_variance(emission, c));
       }));
  if (linear) {
    fill(start.spec.dynamics.network, layers_of(twin.dynamics.network));
    fill(start.spec.dynamics.input_weights, twin.dynamics.input_weights.value);
    fill(start.spec.dynamics.noise, twin.dynamics.noise.value);
  }
  start.frames = start_from_path(start.spec, held, std::move(path), seed);
  start.spec = as_saved(start.spec);
  return start;
}

}  // namespace svmc

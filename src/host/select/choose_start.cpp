#include "host/select/choose_start.hpp"

#include <cmath>

#include "host/kalman/smoother.hpp"
#include "host/particle/particle_filter.hpp"
#include "host/select/baseline.hpp"

namespace svmc {
namespace {

/// So many epochs of EM tell a start that is on its way to the maximum from one that creeps along a boundary.
constexpr std::int64_t kTrialEpochs = 20;

/// In nats: two starts on their way to one maximum differ by less.
constexpr double kClearGain = 2;

/// Fewer rows than a block cannot show that there is nothing to find.
constexpr Index kRowsToJudge = kEmBlock;

Start start_along(const Spec& spec, const HeldRows& held, std::uint64_t seed, Directions directions) {
  Start start{spec, {}};
  start.frames = start_from_data(start.spec, held, seed, directions);
  if (!spec.left_out().empty()) start.spec = as_saved(start.spec);
  return start;
}

/// Counts that are smoothed over their own row always seem to have some structure, which then predicts bursts that
/// never come. So constant rates are a candidate too.
Start choose_for_counts(const Spec& spec, std::span<const RowView> rows, const HeldRows& held, const Options& options,
                        EngineFactory make_engine) {
  Start best = start_along(spec, held, options.seed, Directions::largest);
  double most = pilot_evidence(best.spec, best.frames, options, make_engine, rows);
  if (has_slow_directions(spec, held)) {
    Start slow = start_along(spec, held, options.seed, Directions::slowest);
    const double evidence = pilot_evidence(slow.spec, slow.frames, options, make_engine, rows);
    if (evidence > most) best = std::move(slow);
    most = std::max(most, evidence);
  }
  LayerSpec& layer = best.spec.emission.network.layers[0];
  const Vec etas = regress_channels(spec.emission, Mat::Zero(held.observations.rows(), 1), held.observations).offset;
  Mat observations(spec.channels, rows.size());
  for (Index t = 0; t < observations.cols(); ++t) observations.col(t) = as_vector(rows[t].observation);
  // The loadings and offsets were fitted to these same rows, which Akaike's criterion prices at a nat each.
  const double price = static_cast<double>(layer.weights.value.size() + spec.channels);
  if (!layer.offset.learn || most - price > baseline_evidence(spec.emission, observations)) return best;
  // The loadings do not learn: with no rows to hold it the state wanders far, where their least step would be wild.
  layer.weights.value.setZero();
  layer.weights.learn = false;
  layer.offset.value = etas;
  put(best.spec.settings, "learning.frame", {"free", ""});
  best.spec = as_saved(best.spec);
  return best;
}

/// EM cannot leave a start in which one channel has taken the state and lost its noise.
Start choose_for_em(const Spec& spec, const HeldRows& held, std::uint64_t seed) {
  const Mat observations = held.observations.transpose();
  const Mat inputs = held.inputs.transpose();
  std::vector<RowView> rows;
  for (Index t = 0; t < observations.cols(); ++t)
    rows.push_back({column_of(observations, t), column_of(inputs, t), t == 0 || held.restarts[t]});
  std::optional<Start> best;
  double most = 0;
  for (const Directions directions : {Directions::largest, Directions::predictable}) {
    Start start = start_along(spec, held, seed, directions);
    double evidence = -HUGE_VAL;
    fit_by_em(start.spec, rows, {.epochs = kTrialEpochs, .progress = [&](auto, double now) { evidence = now; }});
    if (best && !(evidence > most + kClearGain)) continue;
    best = std::move(start);
    most = evidence;
  }
  return *best;
}

}  // namespace

Start choose_start(const Spec& spec, std::span<const RowView> rows, const Options& options, EngineFactory make_engine) {
  const HeldRows held = hold_rows(spec, rows);
  const EmissionSpec& emission = spec.emission;
  const bool loadings_left_out = emission.kind == EmissionKind::linear && emission.network.layers[0].weights.left_out();
  if (loadings_left_out && emission.counts() && held.observations.rows() >= kRowsToJudge)
    return choose_for_counts(spec, rows, held, options, make_engine);
  if (loadings_left_out && spec.method == Method::kalman && held.observations.rows() > 10 * spec.dim)
    return choose_for_em(spec, held, options.seed);
  return start_along(spec, held, options.seed, Directions::largest);
}

bool is_featureless(const Start& start) {
  const EmissionSpec& emission = start.spec.emission;
  return emission.counts() && emission.kind == EmissionKind::linear &&
         emission.network.layers[0].weights.value.isZero(0);
}

}  // namespace svmc

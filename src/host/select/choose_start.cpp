#include "host/select/choose_start.hpp"

#include <cmath>

#include "host/kalman/smoother.hpp"
#include "host/select/baseline.hpp"
#include "host/select/choose_chart.hpp"
#include "host/select/linear_start.hpp"
#include "host/simd/threads.hpp"

namespace svmc {
namespace {

/// So many epochs of EM tell a start that is on its way to the maximum from one that creeps along a boundary.
/// Counts have no such boundary, and dearer epochs.
constexpr std::int64_t kTrialEpochs = 20;
constexpr std::int64_t kCountTrialEpochs = 6;

/// In nats: two starts on their way to one maximum differ by less.
constexpr double kClearGain = 2;

/// Fewer rows than a block cannot show that there is nothing to find.
constexpr Index kRowsToJudge = kEmBlock;

/// Starts are ranked on the latest so many rows.
constexpr std::size_t kRankingRows = 600;

/// A chart costs as much as filtering its rows many times, and more than so many add little to it.
constexpr std::size_t kMostChartRows = 10'000;

template <class FindPath>
Start start_with(const Spec& spec, const HeldRows& held, std::uint64_t seed, FindPath find_path) {
  Start start{spec, {}};
  start_direct_weights(start.spec, held);
  Path path = find_path(start.spec);
  start.frames = start_from_path(start.spec, held, std::move(path), seed);
  start.spec = as_saved(start.spec);
  return start;
}

Start start_along(const Spec& spec, const HeldRows& held, std::uint64_t seed, Directions directions) {
  return start_with(spec, held, seed, [&](const Spec& so_far) { return estimate_path(so_far, held, directions); });
}

/// Counts that are smoothed over their own row always seem to have some structure, which then predicts bursts that
/// never come. So constant rates are a candidate too.
Start choose_for_counts(const Spec& spec, std::span<const RowView> rows, const HeldRows& held, const Judge& judge,
                        std::uint64_t seed) {
  const auto share = static_cast<double>(std::min(rows.size(), kRankingRows)) / static_cast<double>(rows.size());
  rows = rows.last(std::min(rows.size(), kRankingRows));
  std::optional<Start> starts[2];
  double evidence[] = {-HUGE_VAL, -HUGE_VAL};
  in_parallel(judge.threads, has_slow_directions(spec, held) ? 2 : 1, [&](int /*thread*/, int k) {
    starts[k] = start_along(spec, held, seed, k == 0 ? Directions::largest : Directions::slowest);
    evidence[k] = pilot_evidence(*starts[k], rows, judge);
  });
  Start best = *starts[evidence[1] > evidence[0] ? 1 : 0];
  double most = std::ranges::max(evidence);
  if (auto fitted = spec.method <= Method::bootstrap ? start_by_em(spec, best, held, seed) : std::nullopt) {
    if (const double its = pilot_evidence(*fitted, rows, judge); its > most)
      std::tie(best, most) = std::pair(*fitted, its);
  }
  LayerSpec& layer = best.spec.emission.network.layers[0];
  const Vec etas = regress_channels(best.spec, Mat::Zero(held.observations.rows(), 1), held).offset;
  Mat observations(spec.channels, rows.size());
  for (Index t = 0; t < observations.cols(); ++t) observations.col(t) = as_vector(rows[t].observation);
  // The loadings and offsets were fitted to these same rows, which Akaike's criterion prices at a nat each.
  const double price = share * static_cast<double>(layer.weights.value.size() + spec.channels);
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
  const RowsOf rows(held);
  std::optional<Start> best;
  double most = 0;
  for (const Directions directions :
       {Directions::largest, spec.emission.has_counts() ? Directions::slowest : Directions::predictable}) {
    Start start = start_along(spec, held, seed, directions);
    double evidence = -HUGE_VAL;
    fit_by_em(start.spec, rows.views,
              {.epochs = spec.emission.counts() ? kCountTrialEpochs : kTrialEpochs,
               .progress = [&](auto, double now) { evidence = now; }});
    if (best && !(evidence > most + kClearGain)) continue;
    best = std::move(start);
    most = evidence;
  }
  return *best;
}

/// Where factor analysis cannot tell a channel's noise from the state, the largest directions may be that noise, and
/// no learning would leave them. So those that the past foretells are a candidate too.
Start choose_for_few_channels(const Spec& spec, const Start& largest, std::span<const RowView> rows,
                              const HeldRows& held, const Judge& judge, std::uint64_t seed) {
  const std::optional<Start> foretold =
      start_by_em(spec, start_along(spec, held, seed, Directions::predictable), held, seed);
  rows = rows.last(std::min(rows.size(), kRankingRows));
  const bool gains =
      foretold && pilot_evidence(*foretold, rows, judge) > pilot_evidence(largest, rows, judge) + kClearGain;
  return gains ? *foretold : largest;
}

}  // namespace

Start choose_start(Spec spec, std::span<const RowView> rows, const Judge& judge, std::uint64_t seed) {
  const EmissionSpec& emission = spec.emission;
  if (emission.kind == EmissionKind::rbf) rows = rows.last(std::min(rows.size(), kMostChartRows));
  const HeldRows held = hold_rows(spec, rows);
  if (spec.left_out().empty()) return {spec, frames_of(spec, held)};
  spec.settings.erase("offline.networks");  // they belong to another frame
  if (emission.kind == EmissionKind::rbf)
    return start_with(spec, held, seed,
                      [&](Spec& so_far) { return choose_tuning_curves(so_far, held, judge.threads); });
  const bool linear = emission.kind == EmissionKind::linear;
  const bool loadings_left_out = linear && emission.network.layers[0].weights.left_out();
  if (const std::optional<Path> guided = loadings_left_out ? guided_path(spec, held) : std::nullopt)
    return start_with(spec, held, seed, [&](const Spec& /*so_far*/) { return *guided; });
  if (loadings_left_out && is_linear(spec.method) && held.observations.rows() > 10 * spec.dim)
    return choose_for_em(spec, held, seed);
  if (loadings_left_out && emission.counts() && held.observations.rows() >= kRowsToJudge)
    return choose_for_counts(spec, rows, held, judge, seed);
  const Start rough = start_along(spec, held, seed, Directions::largest);
  const bool by_em = linear && spec.dynamics.least_squares && spec.dynamics.network.layers[0].weights.left_out();
  const Start start = by_em ? start_by_em(spec, rough, held, seed).value_or(rough) : rough;
  const bool doubtful = loadings_left_out && !emission.has_counts() && spec.lags == 1 && spec.channels > spec.dim &&
                        !factors_are_identified(spec.channels, spec.dim) && held.observations.rows() > 10 * spec.dim;
  return doubtful ? choose_for_few_channels(spec, start, rows, held, judge, seed) : start;
}

bool is_featureless(const Start& start) {
  const EmissionSpec& emission = start.spec.emission;
  return emission.counts() && emission.network.layers.size() == 1 &&
         emission.network.layers[0].weights.value.isZero(1e-6);
}

}  // namespace svmc

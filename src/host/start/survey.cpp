#include "host/start/survey.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/model/frame.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

/// Fewer rows cannot tell a silent channel from a slow one, nor a copy from chance.
constexpr Index kRowsToSurvey = 32;

/// A channel that has changed its value so often has shown its scale.
constexpr std::size_t kChangesToKnow = 8;

/// A quantised or slowly sampled channel repeats itself. A run is a fault only if it is longer than nine in ten of
/// the channel's runs by this factor, which a geometric length passes once in 10^8.
constexpr double kStuckFactor = 8;

/// The share of the variance of its row-to-row changes that a copy leaves unexplained. Rounding leaves about this
/// much; noise of its own leaves far more, however smooth the signal is.
constexpr double kCopyResidual = 1e-4;

/// The search costs the square of the channels for each row.
constexpr Index kMostChannelsCompared = 1024;

/// Calls visit(first, count) for each run of equal values, over any gaps.
template <class Visit>
void each_run(const Vec& channel, Visit visit) {
  Index first = -1;
  Index count = 0;
  for (Index t = 0; t < channel.size(); ++t) {
    if (std::isnan(channel[t])) continue;
    if (first >= 0 && channel[t] != channel[first]) visit(std::exchange(first, t), std::exchange(count, 0));
    first = first < 0 ? t : first;
    ++count;
  }
  if (count > 0) visit(first, count);
}

bool varies(const Vec& channel) {
  Index runs = 0;
  each_run(channel, [&](Index /*first*/, Index /*count*/) { ++runs; });
  return runs > 1;
}

/// The rows in which a copy and all its sources have values settle its offset.
double offset_of(const Copy& copy, const Mat& observations) {
  const Vec gaps = observations.col(copy.channel) - Mat(observations(Eigen::all, copy.sources)) * copy.weights;
  const auto missing = gaps.array().isNaN();
  return missing.select(0, gaps).sum() / std::max(1.0, static_cast<double>((!missing).count()));
}

}  // namespace

bool finds_loadings(const Spec& spec) {
  const NetworkSpec& network = spec.emission.network;
  return !network.layers.empty() && network.layers.back().weights.left_out();
}

bool surveys_channels(const Spec& spec) { return spec.emission.noise.left_out() || spec.emission.scale.left_out(); }

/// A Cholesky factorisation of the changes' correlations, in the channels' order, that skips each vanishing pivot.
std::vector<Copy> find_copies(const EmissionSpec& emission, const Mat& observations) {
  const Index rows = observations.rows() - 1;
  const Index channels = observations.cols();
  std::vector<Copy> copies;
  if (rows < kRowsToSurvey - 1 || channels > kMostChannelsCompared) return copies;
  Mat changes = observations.bottomRows(rows) - observations.topRows(rows);
  const Vec counts = (changes.array().abs() > 0).cast<double>().colwise().sum();
  changes = changes.array().isNaN().select(0, changes);
  const Vec sizes = changes.colwise().norm().cwiseMax(1e-300);
  changes *= sizes.cwiseInverse().asDiagonal();
  const Mat gram = changes.transpose() * changes;
  Mat factor = Mat::Zero(channels, channels);
  std::vector<Index> basis;
  for (Index c = 0; c < channels; ++c) {
    if (emission.is_count(c)) continue;
    const Index rank = std::ssize(basis);
    if (counts[c] < static_cast<double>(std::max(2 * rank, kRowsToSurvey / 2))) continue;  // chance could explain it
    const Mat lower = factor.topLeftCorner(rank, rank);
    const Vec along = rank > 0 ? Vec(solve_lower(lower, Vec(gram.col(c)(basis)))) : Vec();
    if (const double residual = 1 - along.squaredNorm(); residual > kCopyResidual) {
      factor.row(rank).head(rank) = along;
      factor(rank, rank) = std::sqrt(residual);
      basis.push_back(c);
      continue;
    }
    const Vec shares = inverse_lower(lower).transpose() * along;
    Copy& copy = copies.emplace_back(Copy{c, {}, {}, 0});
    for (Index k = 0; k < rank; ++k) {
      if (shares[k] * shares[k] > kCopyResidual) copy.sources.push_back(basis[k]);
    }
    copy.weights = sizes[c] * Vec(solve_symmetric(gram(copy.sources, copy.sources), Vec(gram.col(c)(copy.sources))))
                                  .cwiseQuotient(Vec(sizes(copy.sources)));
    copy.offset = offset_of(copy, observations);
  }
  return copies;
}

double stuck_run(const Vec& channel) {
  std::vector<double> runs;
  each_run(channel, [&](Index /*first*/, Index count) { runs.push_back(static_cast<double>(count)); });
  std::ranges::sort(runs);
  return runs.size() > kChangesToKnow ? kStuckFactor * runs[(runs.size() - 1) * 9 / 10] : HUGE_VAL;
}

Survey survey(const Spec& spec, const Mat& observations, const Mat& inputs) {
  const bool enough = observations.rows() >= kRowsToSurvey;
  Survey found{
      std::vector<bool>(spec.channels), {}, std::vector<bool>(spec.inputs), Vec::Constant(spec.channels, HUGE_VAL)};
  const DynamicsSpec& dynamics = spec.dynamics;
  const bool gains_left_out = dynamics.input_weights.left_out() || spec.emission.input_weights.left_out() ||
                              dynamics.gp.length_scale.left_out() ||
                              (dynamics.kind == DynamicsKind::mlp && dynamics.network.layers[0].weights.left_out());
  for (Index i = 0; i < spec.inputs && gains_left_out; ++i) {
    const bool known = spec.known_input_sds.size() > 0 && spec.known_input_sds[i] > 0;
    found.unknown_inputs[i] = enough && !known && inputs.col(i).minCoeff() == inputs.col(i).maxCoeff();
  }
  found.blank = enough && std::none_of(observations.colwise().begin(), observations.colwise().end(), varies);
  found.unknown.assign(spec.channels, found.blank && finds_loadings(spec));
  if (!surveys_channels(spec)) return found;

  for (Index c = 0; c < spec.channels; ++c) {
    if (spec.emission.is_count(c)) continue;
    found.stuck_runs[c] = stuck_run(observations.col(c));
    found.unknown[c] = enough ? std::isinf(found.stuck_runs[c]) : observations.col(c).array().isNaN().all();
  }
  if (std::ranges::count(found.unknown, false) == 0) {
    found.blank = enough;
    if (!enough || !finds_loadings(spec)) found.unknown.assign(spec.channels, false);
  }
  Mat shown = observations;
  hide_surveyed(found, shown);
  if (finds_loadings(spec)) found.copies = find_copies(spec.emission, shown);
  return found;
}

void hide_surveyed(const Survey& found, Mat& observations) {
  for (Index c = 0; c < observations.cols(); ++c) {
    each_run(observations.col(c), [&](Index first, Index count) {
      if (static_cast<double>(count) <= found.stuck_runs[c] && !found.unknown[c]) return;
      for (Index t = first; count > 0; ++t) count -= std::isnan(std::exchange(observations(t, c), NAN)) ? 0 : 1;
    });
  }
  for (const Copy& copy : found.copies) observations.col(copy.channel).setConstant(NAN);
}

void describe_copies(std::span<const Copy> copies, Spec& spec) {
  EmissionSpec& emission = spec.emission;
  for (const Copy& copy : copies) {
    LayerSpec& layer = emission.network.layers.back();
    layer.weights.value.row(copy.channel) =
        copy.weights.transpose() * Mat(layer.weights.value(copy.sources, Eigen::all));
    if (layer.offset.learn)
      layer.offset.value(copy.channel) = copy.offset + copy.weights.dot(Vec(layer.offset.value.col(0)(copy.sources)));
    if (Param& direct = emission.input_weights; direct.learn)
      direct.value.row(copy.channel) = copy.weights.transpose() * Mat(direct.value(copy.sources, Eigen::all));
    emission.learn_variance(copy.channel, copy.weights.cwiseAbs2().dot(Vec(emission.variances()(copy.sources))));
  }
}

std::string numbered_channel(Index channel) { return concat("channel ", channel + 1); }

std::string copy_warning(const Copy& copy, const ChannelNamer& name) {
  Words sources;
  for (const Index source : copy.sources) sources.push_back(name(source));
  return concat(name(copy.channel), sources.size() == 1 ? " is a copy of " : " is a sum of ", join(sources, " and "),
                ", up to its units. It has no noise of its own, so it is left out.");
}

}  // namespace svmc

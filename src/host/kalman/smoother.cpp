#include "host/kalman/smoother.hpp"

#include <cmath>

#include "host/kalman/laplace.hpp"
#include "host/kalman/update.hpp"
#include "host/method/checkpoints.hpp"
#include "host/model/networks.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

struct Smoothed {
  std::vector<Belief> states;
  std::vector<Mat> crosses;  ///< the covariance of each state with the one before
  std::vector<double> log_evidence;
};

Smoothed smooth_rows(const Spec& spec, std::span<const RowView> rows) {
  const LinearModel model(spec);
  Smoothed result{{}, std::vector<Mat>(rows.size()), {}};
  std::vector<Belief>& states = result.states;
  std::vector<Belief> predicted;
  for (const RowView& row : rows) {
    states.push_back(predicted.emplace_back(model.predict(states.empty() ? model.prior : states.back(), row)));
    result.log_evidence.push_back(model.update(states.back(), row));
    if (!std::isfinite(result.log_evidence.back()))
      refuse_row<NoFitError>(states.size(), "it has no density under the model.");
  }
  for (std::size_t t = rows.size(); t-- > 1;) {
    if (rows[t].restart) continue;
    Belief& before = states[t - 1];
    const Mat gain = solve_symmetric(predicted[t].covariance, model.dynamics.weights * before.covariance).transpose();
    result.crosses[t] = states[t].covariance * gain.transpose();
    before = Belief{{}, states[t].covariance - predicted[t].covariance}.through(
        gain, before.mean + gain * (states[t].mean - predicted[t].mean), before.covariance);
  }
  return result;
}

/// The expected moments of a regression's errors, target − weights · regressors. Those of the targets themselves would
/// cancel, for data far from zero.
struct Moments {
  Moments(Index targets, Index regressors)
      : among(Mat::Zero(regressors, regressors)),
        cross(Mat::Zero(targets, regressors)),
        squares(Mat::Zero(targets, targets)) {}

  /// Refits the chosen columns of the weights, with the others held, and returns the residuals' covariance.
  Mat refit(Mat& weights, const std::vector<Index>& free) const {
    if (free.empty()) return squares / count;
    const Mat unexplained = cross(Eigen::all, free).transpose();
    const Mat step = solve_symmetric(among(free, free), unexplained).transpose();
    weights(Eigen::all, free) += step;
    return (squares - step * unexplained) / count;
  }

  Mat among;
  Mat cross;
  Mat squares;
  double count = 0;
};

/// Parameters side by side as one matrix of weights.
class JoinedWeights {
 public:
  JoinedWeights(Index rows, std::initializer_list<Param*> parts) : weights(rows, 0), parts_(parts) {
    for (const Param* part : parts) {
      for (Index c = 0; part->learn && c < part->value.cols(); ++c) free.push_back(weights.cols() + c);
      weights = side_by_side(weights, part->value);
    }
  }

  void store() const {
    Index column = 0;
    for (Param* part : parts_) {
      fill(*part, weights.middleCols(column, part->value.cols()), Fill::learned);
      column += part->value.cols();
    }
  }

  Mat weights;
  std::vector<Index> free;

 private:
  std::vector<Param*> parts_;
};

/// The second moment of [x, inputs, 1], and its mean.
std::pair<Mat, Vec> regressors(const Belief& state, std::span<const double> inputs) {
  Vec mean = Vec::Ones(state.mean.size() + std::ssize(inputs) + 1);
  mean.head(state.mean.size()) = state.mean;
  mean.segment(state.mean.size(), std::ssize(inputs)) = as_vector(inputs);
  Mat second = mean * mean.transpose();
  second.topLeftCorner(state.mean.size(), state.mean.size()) += state.covariance;
  return {second, mean};
}

void maximise_dynamics(Spec& spec, std::span<const RowView> rows, const Smoothed& smoothed) {
  LayerSpec& layer = spec.dynamics.network.layers[0];
  JoinedWeights joined(spec.dim, {&layer.weights, &spec.dynamics.input_weights, &layer.offset});
  Moments moments(spec.dim, joined.weights.cols());
  for (std::size_t t = 0; t < rows.size(); ++t) {
    if (rows[t].restart) continue;
    const auto [second, mean] = regressors(smoothed.states[t - 1], rows[t].inputs);
    const Belief& now = smoothed.states[t];
    moments.among += second;
    const Mat& slope = layer.weights.value;
    const Vec error = now.mean - joined.weights * mean;
    const Mat with_state = smoothed.crosses[t] - slope * smoothed.states[t - 1].covariance;
    moments.cross += error * mean.transpose();
    moments.cross.leftCols(spec.dim) += with_state;
    moments.squares += error * error.transpose() + now.covariance - slope * smoothed.crosses[t].transpose() -
                       with_state * slope.transpose();
    ++moments.count;
  }
  if (moments.count == 0) return;
  const Mat noise = moments.refit(joined.weights, joined.free);
  joined.store();
  fill(spec.dynamics.noise,
       spec.dynamics.noise.value.cols() > 1 ? Mat((noise + noise.transpose()) / 2) : Mat(noise.diagonal().cwiseMax(0)),
       Fill::learned);
}

Design design_of(const Spec& spec, std::span<const RowView> rows, const Smoothed& smoothed) {
  const Index driven = spec.emission.input_weights.value.cols();
  Design design{Mat::Ones(std::ssize(rows), spec.dim + driven + 1), Mat(rows.size(), spec.dim * spec.dim)};
  for (Index t = 0; t < std::ssize(rows); ++t) {
    design.means.row(t).head(spec.dim) = smoothed.states[t].mean;
    design.means.row(t).segment(spec.dim, driven) = as_vector(rows[t].inputs.first(driven));
    design.covariances.row(t) = smoothed.states[t].covariance.reshaped();
  }
  return design;
}

/// As refit_counts, but by least squares. It returns the noise's variance.
double refit_signal(const Vec& y, const Design& design, Index dim, const std::vector<Index>& free, Vec& weights) {
  const Vec seen = (!y.array().isNaN()).cast<double>();
  const Vec errors = y.array().isNaN().select(0, y - design.means * weights);
  const Mat doubt = (design.covariances.transpose() * seen).reshaped(dim, dim);
  const Vec with_state = doubt * weights.head(dim);
  Moments moments(1, weights.size());
  moments.among = design.means.transpose() * seen.asDiagonal() * design.means;
  moments.among.topLeftCorner(dim, dim) += doubt;
  moments.cross = errors.transpose() * design.means;
  moments.cross.leftCols(dim) -= with_state.transpose();
  moments.squares(0) = errors.squaredNorm() + with_state.dot(weights.head(dim));
  moments.count = seen.sum();
  Mat row = weights.transpose();
  const double variance = moments.refit(row, free)(0);
  weights = row.transpose();
  return variance;
}

/// Channel by channel, since each has its own gaps.
void maximise_emission(Spec& spec, std::span<const RowView> rows, const Smoothed& smoothed, const Vec& least) {
  EmissionSpec& emission = spec.emission;
  LayerSpec& layer = emission.network.layers[0];
  JoinedWeights joined(spec.channels, {&layer.weights, &emission.input_weights, &layer.offset});
  const Design design = design_of(spec, rows, smoothed);
  for (Index c = 0; c < spec.channels; ++c) {
    const Vec y = Vec::NullaryExpr(std::ssize(rows), [&](Index t) { return rows[t].observation[c]; });
    if (y.array().isNaN().all()) continue;
    Vec weights = joined.weights.row(c);
    const double variance = emission.is_count(c) ? refit_counts(emission.channel(c), y, design, joined.free, weights)
                                                 : refit_signal(y, design, spec.dim, joined.free, weights);
    emission.learn_variance(c, std::max(variance, least[c]));
    joined.weights.row(c) = weights;
  }
  joined.store();
}

/// EM can make a spare mode explosive while it hides that mode from the channels. Its variance then grows manyfold in
/// each epoch, until round-off breaks the smoother. Growth by this factor is taken for that.
constexpr double kLostModeGrowth = 1e6;

double largest_variance(const Smoothed& smoothed) {
  double largest = 0;
  for (const Belief& state : smoothed.states) largest = std::max(largest, state.covariance.diagonal().maxCoeff());
  return largest;
}

}  // namespace

std::vector<Estimate> smooth_exactly(const Spec& spec, std::span<const RowView> rows) {
  const Smoothed smoothed = smooth_rows(spec, rows);
  Results results;
  for (std::size_t t = 0; t < smoothed.states.size(); ++t)
    smoothed.states[t].describe(results.add(smoothed.log_evidence[t], spec.dim, 0));
  return {results.view().begin(), results.view().end()};
}

void maximise_prior(Spec& spec, std::span<const Belief> firsts) {
  const auto trials = static_cast<double>(firsts.size());
  Vec mean = Vec::Zero(spec.dim);
  for (const Belief& first : firsts) mean += first.mean / trials;
  fill(spec.mean, mean, Fill::learned);
  Mat covariance = Mat::Zero(spec.dim, spec.dim);
  for (const Belief& first : firsts) {
    const Vec gap = first.mean - spec.mean.value;
    covariance += (first.covariance + gap * gap.transpose()) / trials;
  }
  const bool full = spec.variance.value.cols() > 1;
  fill(spec.variance,
       full ? Mat((covariance + covariance.transpose()) / 2) : Mat(covariance.diagonal().cwiseMax(1e-300)),
       Fill::learned);
}

/// Under Laplace's approximation an epoch can lose evidence, so for counts the best epoch is kept.
Spec fit_by_em(Spec spec, std::span<const RowView> rows, const FitOptions& options) {
  Checkpoints checkpoints(options, [&] { return spec; });
  const Vec least_noise = 1e-15 * spec.emission.variances();  // for a channel that never changes
  double last = -HUGE_VAL;
  double most = -HUGE_VAL;
  double first_variance = 0;
  Spec best = spec;
  for (std::int64_t epoch = 0; epoch < options.epochs; ++epoch) {
    const Smoothed smoothed = smooth_rows(spec, rows);
    const double log_evidence = as_vector(smoothed.log_evidence).sum();
    checkpoints.report(epoch, log_evidence);
    if (log_evidence > most) std::tie(best, most) = std::pair(spec, log_evidence);
    if (std::abs(log_evidence - last) < 1e-10 * static_cast<double>(rows.size())) break;
    last = log_evidence;
    if (epoch == 0) first_variance = largest_variance(smoothed);
    if (largest_variance(smoothed) > kLostModeGrowth * first_variance &&
        is_explosive(spec.dynamics.network.layers[0].weights.value))
      break;
    std::vector<Belief> firsts;
    for (std::size_t t = 0; t < rows.size(); ++t) {
      if (rows[t].restart) firsts.push_back(smoothed.states[t]);
    }
    maximise_prior(spec, firsts);
    maximise_dynamics(spec, rows, smoothed);
    maximise_emission(spec, rows, smoothed, least_noise);
  }
  return spec.emission.has_counts() && last < most ? best : spec;
}

}  // namespace svmc

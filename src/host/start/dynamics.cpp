// The dynamics, as a regression of each step of the rough path on where it began.
#include <cmath>
#include <limits>

#include "host/compile/inner_model.hpp"
#include "host/compile/kernel.hpp"
#include "host/model/networks.hpp"
#include "host/start/start.hpp"

namespace svmc {
namespace {

/// A start's noise is at least this share of the state's variance, so that a noiseless path still gives a density.
/// With too few rows to tell, the state has ten times its variance, as in an autoregression with a coefficient of 0.95.
constexpr double kLeastNoiseShare = 1e-8;
constexpr double kGuessedStateToNoise = 10;

/// On standardised regressors, in rows: enough to make collinear lags solvable, and too little to bias them.
constexpr double kDynamicsRidge = 1e-3;

/// With fewer rows a regressor than the usual rule of thumb's ten, a gain above kMostScantGain is taken for chance.
constexpr Index kRowsARegressor = 10;
constexpr double kMostScantGain = 10;

/// An rnn's time constant starts at ten rows, so that it follows its drive smoothly.
constexpr double kRnnRate = 0.1;

/// Inducing points in one, two and more coordinates. The grids' spacing is under the shortest length that is tried.
constexpr int kInducingCounts[] = {12, 25, 40};
constexpr double kGridReach = 2.5;     ///< in sds, which covers 99% of a Gaussian
constexpr double kScatterReach = 1.2;  ///< points are placed a little outside the rows that they come from

/// The grid of kernels: length scales in sds, and noise over kernel variance. The first of each is taken on trust when
/// there are under kRowsToTellKernels rows.
constexpr double kLengthsTried[] = {2.0, 1.0, 1.4, 3.0, 4.5};
constexpr double kNoiseRatiosTried[] = {0.5, 0.1, 0.02, 4e-3, 1e-3, 2e-4};
constexpr Index kRowsToTellKernels = 20;

/// A trend may at first move the state by a third of its own spread. The floor leaves it something to be tuned from.
constexpr double kTrendShare = 0.1;
constexpr double kLeastTrend = 1e-3;

/// The steps of the path that stay inside a trial.
struct Transitions {
  Mat from;  ///< the state, then the inputs
  Mat change;
  Vec times;
  Frame frame;           ///< of `from`
  double inflation = 1;  ///< the factor by which smoothing has shrunk the variance of a random walk's steps

  Index dim() const { return change.cols(); }
  Vec state_variances() const { return frame.scale.head(dim()).cwiseAbs2(); }

  Vec noise(const Mat& residuals) const {
    if (residuals.rows() <= from.cols() + 1) return state_variances() / kGuessedStateToNoise;
    return (inflation * residuals.cwiseAbs2().colwise().mean().transpose())
        .cwiseMax(kLeastNoiseShare * state_variances());
  }
};

Transitions collect_transitions(const Spec& spec, const HeldRows& rows, const Path& path) {
  const Index count = path.states.rows();
  std::vector<Index> after;
  for (Index t = 0, age = 0; t < count; ++t, ++age) {
    if (rows.restarts[t]) age = 0;
    if (age >= spec.lags) after.push_back(t);
  }
  if (after.empty()) after = {0};
  const auto earlier = [&](const Mat& all, Index lag) {
    std::vector<Index> at = after;
    for (Index& t : at) t = std::max<Index>(t - lag, 0);
    return Mat(all(at, Eigen::all));
  };
  Mat from(after.size(), 0);
  for (int lag = 1; lag <= spec.lags; ++lag) from = side_by_side(from, earlier(path.states, lag));
  for (int lag = 0; lag < spec.input_rows(); ++lag) from = side_by_side(from, earlier(rows.inputs, lag));
  return {from, earlier(path.states, 0) - earlier(path.states, 1),
          Vec::LinSpaced(count, 1, static_cast<double>(count))(after),
          argument_frame(spec, {path.frame(), rows.input_frame, {}}), std::max(1.0, path.smoothing)};
}

/// Fits what is left out of target = weights · features + B · inputs + offset, and returns the residuals.
Mat start_layer(DynamicsSpec& dynamics, const Mat& features, const Mat& inputs, Mat target, const Mat& prior_weights) {
  LayerSpec& layer = dynamics.network.layers[0];
  const Mat known = layer.weights.given() ? layer.weights.value : prior_weights;
  target -= features * known.transpose();
  if (dynamics.input_weights.given()) target -= inputs * dynamics.input_weights.value.transpose();
  const Index free = layer.weights.given() ? 0 : features.cols();
  const Mat unknown =
      side_by_side(features.leftCols(free), inputs.leftCols(dynamics.input_weights.left_out() ? inputs.cols() : 0));
  if (unknown.cols() == 0) return target.rowwise() - layer.offset.value.col(0).transpose();
  Affine fit = regress(unknown, target, Vec::Ones(target.rows()), kDynamicsRidge);
  // A few rows can give a gain that would throw the particles anywhere. Then the prior weights stand.
  const bool scant = unknown.rows() < kRowsARegressor * unknown.cols();
  if (scant && free > 0 && fit.weights.diagonal().cwiseAbs().maxCoeff() > kMostScantGain)
    fit = {0 * fit.weights, target.colwise().mean()};
  if (free > 0 && dynamics.kind == DynamicsKind::linear) {  // if its growth is real, learning will find it
    const Mat stable = stabilised(known + fit.weights.leftCols(free)) - known;
    fit.offset += (fit.weights.leftCols(free) - stable) * features.colwise().mean().transpose();
    fit.weights.leftCols(free) = stable;
  }
  if (free > 0) fill(layer.weights, known + fit.weights.leftCols(free));
  fill(dynamics.input_weights, fit.weights.rightCols(unknown.cols() - free));
  fill(layer.offset, fit.offset);
  return target - fit.apply_to_rows(unknown);
}

Mat start_map(Spec& spec, const Transitions& moves, std::uint64_t seed) {
  DynamicsSpec& dynamics = spec.dynamics;
  const Mat state = moves.from.leftCols(spec.dim);
  const Mat inputs = moves.from.rightCols(spec.inputs * spec.input_rows());
  const Mat identity = Mat::Identity(spec.dim, spec.dim * spec.lags);
  if (dynamics.kind == DynamicsKind::formula)
    return state + moves.change - formula_rows(dynamics.formulas, state, inputs, spec.dim, moves.times);
  if (dynamics.kind == DynamicsKind::linear)
    return start_layer(dynamics, moves.from.leftCols(identity.cols()), inputs, state + moves.change, identity);
  if (dynamics.kind == DynamicsKind::rnn) {
    fill(dynamics.gain, Mat::Ones(1, 1));
    fill(dynamics.rate, Mat::Constant(1, 1, kRnnRate));
    const double rate = dynamics.rate.value(0);
    if (rate == 0) return moves.change;
    return rate * start_layer(dynamics, dynamics.gain.value(0) * state.array().tanh(), inputs,
                              state + moves.change / rate, identity);
  }
  // A network starts as the identity: one fitted to so few rows could throw the particles anywhere.
  Layers layers = random_layers(moves.from.cols(), dynamics.network.hidden, spec.dim, seed, 2);
  layers.back().weights.setZero();
  layers.back().offset.setZero();
  fill(dynamics.network, inside(layers, moves.frame.inverse(), Frame::identity(spec.dim)));
  layers = layers_of(dynamics.network);
  return moves.change - layers.back().apply_to_rows(hidden_features(layers, dynamics.network.activation, moves.from));
}

/// A grid where one is affordable, and otherwise rows that lie far apart.
Mat place_points(const Mat& rows, const Frame& frame, int count) {
  const Index size = rows.cols();
  if (count == 0) count = kInducingCounts[std::min<Index>(size, 3) - 1];
  const auto side = static_cast<Index>(std::round(std::pow(count, 1.0 / static_cast<double>(size))));
  Mat points(count, size);
  if (size <= 2 && side > 1 && std::pow(side, size) == count) {
    for (Index m = 0; m < count; ++m) {
      for (Index i = 0, rest = m; i < size; ++i, rest /= side)
        points(m, i) = 2 * kGridReach * static_cast<double>(rest % side) / static_cast<double>(side - 1) - kGridReach;
    }
    return frame.user_rows(points);
  }
  // Scattered candidates stand in when the rows are too few, or too alike.
  const Mat scattered = 2 * std::sqrt(size) * random_layers(size, {}, count, 0, 3)[0].weights;
  const Mat candidates =
      side_by_side(kScatterReach * frame.inner_rows(rows).transpose(), scattered.transpose() / 2).transpose();
  return frame.user_rows(candidates(farthest_points(candidates, count), Eigen::all));
}

/// Like a network, it starts with no move of its own: a leak is towards the nearby centres. Each function is about as
/// wide as its nearest neighbour is far, or is that of the tuning curves.
void start_rbf(Spec& spec, const Transitions& moves) {
  RbfSpec& rbf = spec.dynamics.rbf;
  if (const RbfSpec& tuning = spec.emission.rbf;
      rbf.normalised && rbf.count == tuning.count && rbf.centres.left_out()) {
    fill(rbf.centres, tuning.centres.value);
    fill(rbf.length_scale, tuning.length_scale.value);
  }
  const Frame state{moves.frame.centre.head(spec.dim), moves.frame.scale.head(spec.dim)};
  fill(rbf.centres, place_points(moves.from.leftCols(spec.dim), state, rbf.count));
  fill(rbf.length_scale, state.scale);
  const double spacing = mean_spacing(rbf.centres.value * rbf.length_scale.value.col(0).cwiseInverse().asDiagonal());
  fill(rbf.widths, Vec::Constant(rbf.count, (rbf.normalised ? kNormalisedWidth : 1) * spacing));
  fill(spec.dynamics.network.layers[0].weights,
       (rbf.normalised ? spec.dynamics.leak : 0) * rbf.centres.value.transpose());
  fill(spec.dynamics.input_weights, Mat::Zero(spec.dim, static_cast<Index>(rbf.count) * spec.inputs));
}

struct KernelFit {
  double log_evidence = -std::numeric_limits<double>::infinity();
  Mat length_scale;
  double noise_ratio = 1;  ///< noise over kernel variance, the same for every output so that one factor serves all
  Vec variance;
};

/// The sparse GP's marginal likelihood of the moves, with each output's kernel variance at its best.
KernelFit weigh_kernel(const Transitions& moves, const Mat& features, const Vec& prior_variances,
                       const Mat& length_scale, double noise_ratio) {
  const auto count = static_cast<double>(features.rows());
  const Vec floors = (prior_variances - features.rowwise().squaredNorm()).array().max(0) + noise_ratio;
  const Vec trust = floors.cwiseSqrt().cwiseInverse();
  const Mat scaled = trust.asDiagonal() * features;
  const Mat targets = trust.asDiagonal() * moves.change;
  const Mat factor = cholesky_factor(scaled.transpose() * scaled + Mat::Identity(features.cols(), features.cols()));
  const Vec explained = (inverse_lower(factor) * (scaled.transpose() * targets)).colwise().squaredNorm();
  const Vec variance = ((targets.colwise().squaredNorm().transpose() - explained) / count)
                           .cwiseMax(kLeastNoiseShare * moves.state_variances());
  const double log_determinant = floors.array().log().sum() + 2 * factor.diagonal().array().log().sum();
  return {-(count * variance.array().log().sum() + static_cast<double>(moves.dim()) * log_determinant) / 2,
          length_scale, noise_ratio, variance};
}

void start_gp(DynamicsSpec& dynamics, const Transitions& moves) {
  GpSpec& gp = dynamics.gp;
  fill(gp.inducing, place_points(moves.from, moves.frame, gp.count));
  KernelFit best;
  for (const double length : kLengthsTried) {
    GpSpec tried = gp;
    const bool periodic = gp.kernels == std::vector{math::KernelKind::periodic};  // whose length scale has no units
    fill(tried.length_scale, length * (periodic ? Vec::Constant(moves.from.cols(), 0.5) : moves.frame.scale));
    const KernelRows kernel = kernel_rows(tried, moves.from);
    const Mat features = kernel.to_inducing * kernel_whitening(tried).transpose();
    for (const double noise_ratio : kNoiseRatiosTried) {
      const KernelFit fit = weigh_kernel(moves, features, kernel.variances, tried.length_scale.value, noise_ratio);
      if (fit.log_evidence > best.log_evidence) best = fit;
      if (moves.inflation > 1 || moves.from.rows() < kRowsToTellKernels)
        break;  // a smoothed or short path cannot tell noise from dynamics
    }
    if (gp.length_scale.given() || moves.inflation > 1 || moves.from.rows() < kRowsToTellKernels) break;
  }
  if (moves.from.rows() < kRowsToTellKernels) best.variance = moves.noise(moves.change) / best.noise_ratio;
  fill(gp.length_scale, best.length_scale);
  const bool noise_sets_scale = dynamics.noise.given() && dynamics.noise.diagonal().minCoeff() > 0;
  const Vec variance = moves.inflation * best.variance;
  if (noise_sets_scale) {
    const Vec noise = dynamics.noise.diagonal();
    fill(gp.variance, noise * variance.cwiseQuotient(noise).maxCoeff());
  }
  fill(gp.variance, variance);
  fill(dynamics.noise, gp.variance.value * (best.noise_ratio * variance.cwiseQuotient(gp.variance.value).mean()));
  fill(gp.trend,
       Mat::Constant(
           1, 1, std::max(kTrendShare * moves.state_variances().cwiseQuotient(gp.variance.value).mean(), kLeastTrend)));
}

}  // namespace

std::vector<Index> farthest_points(const Mat& rows, Index count) {
  std::vector<Index> chosen(count);
  Vec distance = Vec::Constant(rows.rows(), HUGE_VAL);
  for (Index m = 0; m < count; ++m) {
    m == 0 ? rows.rowwise().squaredNorm().minCoeff(chosen.data()) : distance.maxCoeff(&chosen[m]);
    for (Index r = 0; r < rows.rows(); ++r)
      distance[r] = std::min(distance[r], (rows.row(r) - rows.row(chosen[m])).squaredNorm());
  }
  return chosen;
}

void start_dynamics(Spec& spec, const HeldRows& rows, const Path& path, std::uint64_t seed) {
  const Transitions moves = collect_transitions(spec, rows, path);
  if (spec.dynamics.kind == DynamicsKind::gp) return start_gp(spec.dynamics, moves);
  const bool radial = spec.dynamics.kind == DynamicsKind::rbf;
  if (radial) start_rbf(spec, moves);
  fill(spec.dynamics.noise, moves.noise(radial ? moves.change : start_map(spec, moves, seed)));
}

}  // namespace svmc

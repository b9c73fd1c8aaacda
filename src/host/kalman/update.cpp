#include "host/kalman/update.hpp"

#include <cmath>

#include "host/analysis/quadrature.hpp"
#include "host/kalman/laplace.hpp"
#include "host/model/networks.hpp"

namespace svmc {
namespace {

/// The information form loses as many digits as the row's precision has over the belief's.
constexpr double kMostPrecisionRatio = 1e5;

/// In information form, as a few products of whole matrices. It gives nothing where that would be inaccurate.
std::optional<double> condition_at_once(Belief& belief, const Mat& loadings, const Vec& errors, const Vec& noise) {
  const Mat root = cholesky_factor(belief.covariance);
  if (root.size() == 0) return std::nullopt;
  const Vec trust = noise.cwiseSqrt().cwiseInverse();
  const Mat slopes = trust.asDiagonal() * Mat(loadings * root);
  Mat precision = slopes.transpose() * slopes;
  if (!(precision.trace() < kMostPrecisionRatio)) return std::nullopt;
  precision.diagonal().array() += 1;
  const Mat whitening = inverse_lower(cholesky_factor(precision));
  const Vec scaled = trust.cwiseProduct(errors);
  const Vec z = whitening.transpose() * Vec(whitening * Vec(slopes.transpose() * scaled));
  const Mat posterior_root = root * whitening.transpose();
  belief = {belief.mean + root * z, posterior_root * posterior_root.transpose()};
  return whitening.diagonal().array().log().sum() -
         ((scaled - slopes * z).squaredNorm() + z.squaredNorm() + (math::kTwoPi * noise).array().log().sum()) / 2;
}

}  // namespace

std::vector<Index> seen_channels(const Vec& y) {
  std::vector<Index> seen;
  for (Index c = 0; c < y.size(); ++c) {
    if (!std::isnan(y[c])) seen.push_back(c);
  }
  return seen;
}

double condition(Belief& belief, const Mat& loadings, const Vec& errors, const Mat& noise) {
  const std::vector<Index> seen = seen_channels(errors);
  if (noise.cols() > 1 && !seen.empty()) {
    const Spectrum axes = spectrum(noise(seen, seen));
    return condition(belief, axes.vectors.transpose() * Mat(loadings(seen, Eigen::all)),
                     axes.vectors.transpose() * Vec(errors(seen)), axes.values.cwiseMax(0));
  }
  if (std::ssize(seen) > belief.mean.size()) {
    if (const auto found = condition_at_once(belief, loadings(seen, Eigen::all), errors(seen), noise.col(0)(seen)))
      return *found;
  }
  Vec shift = Vec::Zero(belief.mean.size());
  double log_density = 0;
  for (const Index c : seen) {
    const Vec loading = loadings.row(c);
    const Vec cross = belief.covariance * loading;
    const double variance = loading.dot(cross) + noise(c);
    const double error = errors[c] - loading.dot(shift);
    const Vec gain = cross / variance;
    shift += gain * error;
    // Joseph's form, in two steps, which keeps the covariance positive.
    belief.covariance.noalias() -= gain * cross.transpose();
    belief.covariance.noalias() -= Vec(belief.covariance * loading - noise(c) * gain) * gain.transpose();
    log_density -= (error * error / variance + std::log(math::kTwoPi * variance)) / 2;
  }
  belief = {belief.mean + shift, (belief.covariance + belief.covariance.transpose()) / 2};
  return log_density;
}

LinearModel::LinearModel(const Spec& spec)
    : prior{spec.mean.value, spec.variance.square()},
      dynamics(layers_of(spec.dynamics.network)[0]),
      input_weights(spec.inputs > 0 ? spec.dynamics.input_weights.value : Mat(spec.dim, 0)),
      process_noise(spec.dynamics.noise.square()),
      emission(layers_of(spec.emission.network)[0]),
      direct_weights(spec.emission.input_weights.value),
      emission_noise(spec.emission.noise.value) {
  for (Index c = 0; c < (spec.emission.gaussian() ? 0 : spec.channels); ++c)
    channels.push_back(spec.emission.channel(c));
}

Belief LinearModel::predict(const Belief& last, const RowView& row) const {
  if (row.restart) return prior;
  return last.through(dynamics.weights,
                      dynamics.weights * last.mean + input_weights * as_vector(row.inputs) + dynamics.offset,
                      process_noise);
}

double LinearModel::update(Belief& belief, const RowView& row) const {
  const Vec y = as_vector(row.observation);
  if (channels.empty()) return condition(belief, emission.weights, y - eta(belief.mean, row), emission_noise);
  return condition_by_laplace(belief, channels, emission.weights, eta(belief.mean, row), y);
}

Vec LinearModel::eta(const Vec& state, const RowView& row) const {
  Vec sum = emission.weights * state + emission.offset;
  if (direct_weights.size() > 0) sum += direct_weights * as_vector(row.inputs);
  return sum;
}

Vec LinearModel::expect(const Belief& belief, const RowView& row) const {
  Vec means = eta(belief.mean, row);
  for (Index c = 0; c < std::ssize(channels); ++c) {
    const double variance = emission.weights.row(c) * belief.covariance * emission.weights.row(c).transpose();
    means[c] = gaussian_average(means[c], variance, [&](double x) { return channels[c].mean(x); });
  }
  return means;
}

}  // namespace svmc

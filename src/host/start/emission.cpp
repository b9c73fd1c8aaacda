// The emission, as a regression of each channel on the rough path.
#include <algorithm>
#include <cmath>

#include "host/model/networks.hpp"
#include "host/start/start.hpp"
#include "math/families.hpp"

namespace svmc {
namespace {

/// Iteratively reweighted least squares converges in a few sweeps, if no η may change by more than kLongestEtaStep.
constexpr int kIrlsSweeps = 12;
constexpr double kLongestEtaStep = 3;

/// Ridges on standardised features. A unit Gaussian prior suits counts and a network's many collinear features.
constexpr double kUnitRidge = 1;
constexpr double kLinearRidge = 1e-6;

/// No channel starts with less noise than this share of its variance: float32 resolves a thousandth of an sd well.
constexpr double kLeastChannelNoise = 1e-6;

/// A Poisson or logistic regression by damped Newton steps. The ridge keeps a silent channel's weights finite.
Affine regress_counts(math::Family family, const Mat& features, const Vec& y, const Vec& seen) {
  const double level = (y.dot(seen) + 0.5) / (seen.sum() + 1);
  const bool poisson = family == math::Family::poisson;
  Affine fit{Mat::Zero(1, features.cols()), Vec::Constant(1, std::log(poisson ? level : level / (1 - level)))};
  for (int sweep = 0; sweep < kIrlsSweeps && y.dot(seen) > 0 && (poisson || y.dot(seen) < seen.sum()); ++sweep) {
    Vec target = fit.apply_to_rows(features);
    Vec weights = seen;
    for (Index t = 0; t < y.size(); ++t) {
      const auto [gradient, curvature] = poisson ? math::Poisson<double>{y[t], 0}.quadratic(target[t], 0)
                                                 : math::Bernoulli<double>{y[t]}.quadratic(target[t], 0);
      weights[t] *= curvature + 1e-9;
      target[t] += gradient / (curvature + 1e-9);
    }
    const Affine next = regress(features, target, weights, kUnitRidge);
    const double furthest = (next.apply_to_rows(features) - fit.apply_to_rows(features)).cwiseAbs().maxCoeff();
    const double share = kLongestEtaStep / std::max(furthest, kLongestEtaStep);
    fit = {fit.weights + share * (next.weights - fit.weights), fit.offset + share * (next.offset - fit.offset)};
  }
  return fit;
}

/// With too few channels the path explains each row fully, noise and all. Roughness from row to row tells the noise
/// then: white noise of variance r gives second differences of variance 6r, and half of that is left to the state.
Vec noise_variances(const Spec& spec, const Mat& observations, const Mat& fitted) {
  const Index count = observations.rows();
  const Vec variances = Frame::of(without_gaps(observations)).scale.cwiseAbs2();
  if (count < spec.dim + 3) return variances / 2;
  const Index shown = (!observations.array().isNaN()).colwise().any().count();
  const bool few = shown <= spec.dim || spec.emission.kind == EmissionKind::formula;
  const Mat errors = few ? Mat(observations.topRows(count - 2) - 2 * observations.middleRows(1, count - 2) +
                               observations.bottomRows(count - 2))
                         : Mat(observations - fitted);
  const double factor = few ? 1.0 / 12 : static_cast<double>(shown) / static_cast<double>(shown - spec.dim);
  const Vec seen = (!errors.array().isNaN()).cast<double>().colwise().sum();
  const Vec squares = errors.array().isNaN().select(0, errors).colwise().squaredNorm();
  const Vec noise = (seen.array() > 0).select(factor * squares.cwiseQuotient(seen), variances / 2);
  return noise.cwiseMax(kLeastChannelNoise * variances);
}

void start_network(Spec& spec, const HeldRows& rows, const Path& path, std::uint64_t seed) {
  EmissionSpec& emission = spec.emission;
  NetworkSpec& network = emission.network;
  const Frame unit = Frame::identity(spec.channels);
  const Layers random =
      inside(random_layers(spec.dim, network.hidden, spec.channels, seed, 1), Frame::of(path.states).inverse(), unit);
  const LayerSpec output = network.layers.back();
  fill(network, random);
  Layers layers = layers_of(network);
  const Mat features = hidden_features(layers, network.activation, path.states);
  if (output.weights.left_out()) {
    layers.back() = regress_channels(emission, features, rows.observations);
    network.layers.back() = output;
    fill(network, layers);
  }
}

}  // namespace

Affine regress_channels(const EmissionSpec& emission, const Mat& features, const Mat& observations) {
  const Index channels = observations.cols();
  Affine all{Mat(channels, features.cols()), Vec(channels)};
  for (Index c = 0; c < channels; ++c) {
    const auto missing = observations.col(c).array().isNaN();
    const Vec y = missing.select(0, observations.col(c));
    const Vec seen = (!missing).cast<double>();
    const double ridge = emission.kind == EmissionKind::mlp ? kUnitRidge : kLinearRidge;
    const Affine one =
        emission.counts() ? regress_counts(emission.family, features, y, seen) : regress(features, y, seen, ridge);
    all.weights.row(c) = one.weights;
    all.offset[c] = one.offset[0];
  }
  return all;
}

void start_emission(Spec& spec, const HeldRows& rows, const Path& path, std::uint64_t seed) {
  EmissionSpec& emission = spec.emission;
  if (emission.kind != EmissionKind::formula) start_network(spec, rows, path, seed);
  if (emission.counts()) return;
  const Vec noise = noise_variances(spec, rows.observations, emission_means(spec, path.states, rows.inputs));
  fill(emission.noise, noise);
  fill(emission.scale, (noise * emission.degrees / (emission.degrees + 2)).cwiseSqrt());
}

}  // namespace svmc

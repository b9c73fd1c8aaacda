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
constexpr double kSettledEtaStep = 0.01;  ///< the next would be about its square

/// Ridges on standardised features. A unit Gaussian prior suits counts and a network's many collinear features.
constexpr double kUnitRidge = 1;
constexpr double kLinearRidge = 1e-6;

/// No channel starts with less noise than this share of its variance: float32 resolves a thousandth of an sd well.
constexpr double kLeastChannelNoise = 1e-6;

/// A moment estimate of one over a size is noisy, and a start of 0 would never be left.
constexpr double kLeastOverdispersion = 0.03;
constexpr double kMostOverdispersion = 30;

/// A regression of counts by damped Newton steps. The ridge keeps a silent channel's weights finite.
Affine regress_counts(const math::Channel<double>& channel, const Mat& features, const Vec& y, const Vec& seen,
                      const Vec& known) {
  const double total = y.dot(seen);
  const double level = channel.link((total + channel.trials / 2) / (seen.sum() + 1));
  const bool full = math::is_among(channel.family, math::kBounded) && total >= channel.trials * seen.sum();
  const Index size = features.cols();
  const Frame frame = Frame::of(features);
  const Mat design = side_by_side(frame.inner_rows(features), Vec::Ones(y.size()));
  const Vec ridge = stacked(Vec::Constant(size, kUnitRidge), Vec::Zero(1));
  Vec weights = (level - known.mean()) * Vec::Unit(size + 1, size);
  Vec gradients(y.size());
  Vec curvatures(y.size());
  for (int sweep = 0; sweep < kIrlsSweeps && total > 0 && !full; ++sweep) {
    const Vec eta = design * weights + known;
    for (Index t = 0; t < y.size(); ++t) {
      const auto [gradient, curvature] = channel.quadratic(y[t], eta[t]);
      std::tie(gradients[t], curvatures[t]) = std::pair(seen[t] * gradient, seen[t] * (curvature + 1e-9));
    }
    const Vec step =
        solve_symmetric(design.transpose() * Mat(curvatures.asDiagonal() * design) + Mat(ridge.asDiagonal()),
                        design.transpose() * gradients - ridge.cwiseProduct(weights));
    const double furthest = (design * step).cwiseAbs().maxCoeff();
    weights += step * kLongestEtaStep / std::max(furthest, kLongestEtaStep);
    if (furthest < kSettledEtaStep) break;
  }
  return Affine{weights.head(size).transpose(), weights.tail(1)}.inside(frame.inverse(), Frame::identity(1));
}

Vec least_noises(const Mat& observations) {
  return kLeastChannelNoise * Frame::of(without_gaps(observations)).scale.cwiseAbs2();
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
  return noise.cwiseMax(least_noises(observations));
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
    layers.back() = regress_channels(spec, features, rows);
    network.layers.back() = output;
    fill(network, layers);
  }
}

}  // namespace

Affine regress_channel(const EmissionSpec& emission, Index channel, const Mat& features, const Vec& y,
                       const Vec& known) {
  const auto missing = y.array().isNaN();
  const Vec seen = (!missing).cast<double>();
  if (emission.is_count(channel))
    return regress_counts(emission.channel(channel), features, missing.select(0, y), seen, known);
  return regress(features, Vec(missing.select(0, y - known)), seen,
                 emission.kind == EmissionKind::mlp ? kUnitRidge : kLinearRidge);
}

Affine regress_channels(const Spec& spec, const Mat& features, const HeldRows& rows) {
  const Mat drive = direct_drive(spec, rows.inputs);
  Affine all{Mat(spec.channels, features.cols()), Vec(spec.channels)};
  for (Index c = 0; c < spec.channels; ++c) {
    const Affine one = regress_channel(spec.emission, c, features, rows.observations.col(c), drive.col(c));
    all.weights.row(c) = one.weights;
    all.offset[c] = one.offset[0];
  }
  return all;
}

double overdispersion(const Vec& counts, const Vec& means) {
  const auto missing = counts.array().isNaN();
  const double excess = missing.select(0, (counts - means).array().square() - counts.array()).sum();
  const double squares = missing.select(0, means.array().square()).sum();
  return squares > 0 && std::isfinite(excess) ? std::clamp(excess / squares, kLeastOverdispersion, kMostOverdispersion)
                                              : 1;
}

double spread_over_variance(const EmissionSpec& emission, Index channel) {
  return emission.families[channel] == math::Family::student_t ? 1 + 2 / emission.degrees : 1;
}

void start_direct_weights(Spec& spec, const HeldRows& rows) {
  if (spec.emission.input_weights.left_out())
    fill(spec.emission.input_weights, regress_channels(spec, rows.inputs, rows).weights);
}

void start_emission(Spec& spec, const HeldRows& rows, const Path& path, std::uint64_t seed) {
  EmissionSpec& emission = spec.emission;
  if (emission.kind == EmissionKind::linear || emission.kind == EmissionKind::mlp)
    start_network(spec, rows, path, seed);
  if (!emission.noise.left_out() && !emission.scale.left_out() && !emission.size.left_out()) return;
  const Mat eta = emission_means(spec, path.states, rows.inputs);
  const Vec noise = noise_variances(spec, rows.observations, eta);
  EmissionSpec started = emission;
  for (Index c = 0; c < spec.channels; ++c) {
    started.learn_variance(c, emission.is_count(c) ? overdispersion(rows.observations.col(c), eta.col(c).array().exp())
                                                   : noise[c] / spread_over_variance(emission, c));
  }
  for (const auto key : {&EmissionSpec::noise, &EmissionSpec::scale, &EmissionSpec::size}) {
    const Param& found = started.*key;
    fill(emission.*key, found.given() ? found.value : Mat::Ones(spec.channels, 1));
  }
}

void limit_channel_noise(Spec& spec, const HeldRows& rows) {
  EmissionSpec& emission = spec.emission;
  const Mat& loadings = emission.network.layers[0].weights.value;
  const Vec errors = (loadings * spec.dynamics.noise.square() * loadings.transpose()).diagonal();
  const Vec most = (errors / 2).cwiseMax(least_noises(rows.observations));  // half is left to the state
  for (Index c = 0; c < spec.channels; ++c)
    emission.learn_variance(c, std::min(emission.variance(c), most[c] / spread_over_variance(emission, c)));
}

}  // namespace svmc

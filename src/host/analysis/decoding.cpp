#include "host/analysis/decoding.hpp"

#include "host/analysis/quadrature.hpp"

namespace svmc {
namespace {

void make_room(Estimate& estimate, Index channels) {
  estimate.decoded.resize(channels);
  estimate.decoded_sd.resize(channels);
}

/// From a channel's mean in inner units, the variance of μ(x), and the mean of Var(y | x).
void describe(Estimate& estimate, const Frame& channels, Index c, double mean, double between, double within) {
  estimate.decoded[c] = channels.user(c, mean);
  estimate.decoded_sd[c] = channels.scale[c] * std::sqrt(std::max(between, 0.0) + within);
}

}  // namespace

/// A mechanism's channels are not centred, so a first pass finds the means that a second takes the squares about.
void decode_cloud(Engine& engine, const Program& program, Estimate& estimate) {
  const math::Mechanism& mechanism = program.layout.mechanism;
  const Index count = program.layout.channels;
  make_room(estimate, count);
  std::span<const double> sums = engine.decode();
  const double weight = mechanism.used ? sums.back() : 1;
  if (mechanism.used) {
    for (Index c = 0; c < count; ++c) estimate.decoded[c] = sums[c] / weight;
    engine.set_values(mechanism.origins, estimate.decoded);
    sums = engine.decode();
  }
  for (Index c = 0; c < count; ++c) {
    const double period = mechanism.used ? program.periods[c] : 0;
    const double first = sums[c] / weight;
    const double second = sums[count + c] / weight;
    const double between =  // an angle's is that of the wrapped normal with its mean length
        period > 0 ? -std::pow(period / math::kTwoPi, 2) * std::log(first * first + second * second)
                   : second - (mechanism.used ? 0 : first * first);
    describe(estimate, program.frames.channels, c, period > 0 ? math::mean_angle(first, second, period) : first,
             between, sums[2 * count + c] / weight);
  }
}

void decode_gaussian(HostModel& model, Estimate& estimate) {
  const auto [offsets, weights] = SigmaPoints(symmetric_root(to_eigen(estimate.covariance)));
  const Index count = model.layout().channels;
  Mat terms = Mat::Zero(3 * count, weights.size());
  for (Index k = 0; k < weights.size(); ++k)
    model.decode(as_vector(estimate.mean) + offsets.col(k), 1, {terms.col(k).data(), std::size_t(3 * count)});
  make_room(estimate, count);
  for (Index c = 0; c < count; ++c) {
    const double period = model.periods().empty() ? 0 : model.periods()[c];
    Vec gaps = terms.row(c).array() - terms(c, 0);
    for (double& gap : gaps) gap = wrapped(gap, period);
    const double shift = weights.dot(gaps);
    describe(estimate, model.channel_frame(), c, wrapped(terms(c, 0) + shift, period),
             weights.dot(gaps.cwiseAbs2()) - shift * shift, weights.dot(terms.row(2 * count + c)));
  }
}

}  // namespace svmc

#include "host/analysis/decoding.hpp"

#include "host/analysis/quadrature.hpp"

namespace svmc {

void describe_channels(std::span<const double> sums, const Frame& channels, Estimate& estimate,
                       std::span<const double> periods) {
  const Index count = channels.scale.size();
  estimate.decoded.resize(count);
  estimate.decoded_sd.resize(count);
  for (Index c = 0; c < count; ++c) {
    const double period = periods.empty() ? 0 : periods[c];
    const double first = sums[c];
    const double second = sums[count + c];
    const double between =  // an angle's is that of the wrapped normal with its mean length
        period > 0 ? -std::pow(period / math::kTwoPi, 2) * std::log(first * first + second * second)
                   : second - first * first;
    estimate.decoded[c] = period > 0 ? mean_angle(first, second, period) : channels.user(c, first);
    estimate.decoded_sd[c] = channels.scale[c] * std::sqrt(std::max(between, 0.0) + sums[2 * count + c]);
  }
}

void decode_gaussian(HostModel& model, Estimate& estimate) {
  const SigmaPoints sigma(symmetric_root(to_eigen(estimate.covariance)));
  std::vector<double> sums(3 * static_cast<std::size_t>(model.layout().channels));
  for (Index k = 0; k < sigma.weights.size(); ++k)
    model.decode(as_vector(estimate.mean) + sigma.offsets.col(k), sigma.weights[k], sums);
  describe_channels(sums, model.channel_frame(), estimate);
}

}  // namespace svmc

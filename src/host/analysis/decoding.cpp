#include "host/analysis/decoding.hpp"

#include "host/analysis/quadrature.hpp"

namespace svmc {

void describe_channels(std::span<const double> sums, const Frame& channels, Estimate& estimate) {
  const Index count = channels.scale.size();
  estimate.decoded.resize(count);
  estimate.decoded_sd.resize(count);
  for (Index c = 0; c < count; ++c) {
    const double between = std::max(sums[count + c] - sums[c] * sums[c], 0.0);
    estimate.decoded[c] = channels.user(c, sums[c]);
    estimate.decoded_sd[c] = channels.scale[c] * std::sqrt(between + sums[2 * count + c]);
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

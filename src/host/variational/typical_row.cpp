#include "host/variational/typical_row.hpp"

#include "host/start/start.hpp"

namespace svmc::variational {

TypicalRow typical_row(const Spec& spec, const Frames& frames) {
  const Mat axes = Mat::Identity(spec.dim, spec.dim);
  const Mat inputs = frames.inputs.user_rows(Mat::Zero(spec.dim, spec.inputs));
  const Mat above = emission_means(spec, frames.state.user_rows(axes), inputs);
  const Mat below = emission_means(spec, frames.state.user_rows(-axes), inputs);
  const Mat squared_slopes = ((above - below) / 2).cwiseAbs2();
  const Eigen::ArrayXd level = ((above + below) / 2).colwise().mean().cwiseMin(30).transpose();

  Frame channels = Frame::identity(spec.channels);
  Vec precisions(spec.channels);
  for (Index c = 0; c < spec.channels; ++c) {
    const math::Channel<double> channel = spec.emission.channel(c);
    if (math::has_noise(channel.family)) {
      const double noise =
          spec.emission.varying_noise ? std::pow(frames.channels.scale[c], 2) : spec.emission.variance(c);
      precisions[c] = 1 / std::max(noise, 1e-300);
      continue;
    }
    // An unbounded rate is lognormal. A vague prior says nothing of its spread, so that is capped.
    const double spread =
        math::is_among(channel.family, math::kBounded) ? 0 : std::min(squared_slopes.col(c).sum(), 1.0);
    const double mean = channels.centre[c] = channel.mean(level[c] + spread / 2);
    channels.scale[c] = std::max(std::sqrt(channel.variance(mean) + mean * mean * std::expm1(spread)), 1.0);
    precisions[c] = channel.information(level[c] + spread / 2);
  }
  return {channels, squared_slopes * precisions};
}

}  // namespace svmc::variational

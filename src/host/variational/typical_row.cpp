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
  Vec precisions;
  if (spec.emission.family == math::Family::poisson) {
    // The rate is lognormal. A vague prior says nothing of its spread, so that is capped.
    const Eigen::ArrayXd spread = squared_slopes.colwise().sum().cwiseMin(1).transpose();
    const Eigen::ArrayXd rate = (level + spread / 2).exp();
    channels = {rate, (rate + rate.square() * spread.expm1()).sqrt().max(1)};
    precisions = rate;
  } else if (spec.emission.family == math::Family::bernoulli) {
    channels.centre = (1 + (-level).exp()).inverse();
    precisions = channels.centre.array() * (1 - channels.centre.array());
  } else {
    const Vec noise = spec.emission.varying_noise ? frames.channels.scale.cwiseAbs2() : spec.emission.variances();
    precisions = noise.cwiseMax(1e-300).cwiseInverse();
  }
  return {channels, squared_slopes * precisions};
}

}  // namespace svmc::variational

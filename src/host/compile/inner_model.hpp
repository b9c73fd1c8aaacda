// A model's maps and noise in inner units, and the way back. compile and with_learned_values meet here.
#pragma once

#include "host/model/networks.hpp"

namespace svmc {

/// A covariance as mixing · diag(variances) · mixingᵀ.
struct Axes {
  Mat mixing;
  Mat unmixing;
  double log_determinant = 0;
  Vec variances;

  /// With each axis longer by a factor. The variances are left as they are.
  Axes stretched(const Vec& factors) const;
};

/// That of the dynamics' arguments.
Frame argument_frame(const Spec& spec, const Frames& frames);

/// The axes of a user's covariance in inner units, where each has been measured in `unit` of the user's.
Axes inner_axes(const Mat& covariance, const Vec& unit, const Frame& frame);

/// A GP's axes are measured in its kernel's sd, which leaves a kernel of unit variance on each.
Axes process_axes(const Spec& spec, const Frames& frames);

/// A GP's mean as a record holds it, from GpSpec::mean_values and mean_trend.
Mat given_gp_mean(const Spec& spec, const Frames& frames);
/// Sets those two, from a row of weights in the user's units for each output: those of the whitened kernel features,
/// and then the trend's, which reads inner arguments and has its constant last.
void take_gp_mean(GpSpec& gp, const Mat& weights, const Frame& arguments);

Layers inner_dynamics(const Spec& spec, const Frames& frames);
void take_dynamics(Spec& spec, const Frames& frames, const Layers& inner);

/// The last layer's offset has taken in what the inputs' centres add through D.
struct InnerEmission {
  Layers layers;
  Mat input_weights;
};
InnerEmission inner_emission(const Spec& spec, const Frames& frames);
void take_emission(Spec& spec, const Frames& frames, const InnerEmission& inner);

}  // namespace svmc

// Filters whose posterior is one Gaussian. They run on the host, in double precision and the user's units.
//
// The extended filter takes update.hpp's A and C as the Jacobians at the mean. The unscented one (Julier and Uhlmann
// 1997) takes the moments of 2·dim + 1 sigma points instead. The dual EKF (Wan and Nelson 2001) runs a second extended
// filter, whose state is the parameters.
#pragma once

#include "host/method/estimator.hpp"

namespace svmc {

/// A warning, if the model leaves values out and the Gaussian method will not learn them.
Words warn_of_rough_start(const Spec& spec);

/// Whether the model is linear, with channels that are counts or Gaussian.
bool suits_laplace(const Spec& spec);

/// Refuses a model or a back end that the method cannot serve, and names a method that can. Returns any warnings.
Words check_gaussian_method(const Spec& spec, const Options& options);

std::unique_ptr<Estimator> make_gaussian_filter(const Spec& spec, const Frames& frames, const Options& options);

/// The smoother of Rauch, Tung and Striebel, extended or unscented as the mechanism's method is.
std::vector<Estimate> smooth_mechanism_moments(const Spec& spec, std::span<const RowView> rows);

}  // namespace svmc

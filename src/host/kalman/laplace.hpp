// The Poisson linear dynamical system (Smith and Brown 2003; Macke et al. 2011), for any family of counts.
//
// The filter takes each posterior as the Gaussian at its mode. With g and W the family's gradient and curvature there,
//
//   P⁻¹ ← P⁻¹ + CᵀWC,   log p(y) ≈ log p(y | x̂) − ½ (x̂ − m)ᵀP⁻¹(x̂ − m) − ½ log det(I + PCᵀWC)
//
// The smoother is then the usual one, and so is the dynamics' M step. The emission's has no closed form: it is Newton's
// method on the log likelihood, averaged over each state's Gaussian.
#pragma once

#include "host/kalman/update.hpp"

namespace svmc {

/// Conditions on y, whose η is `eta` at the belief's mean, and returns its log density. NaN is missing.
double condition_by_laplace(Belief& belief, std::span<const math::Channel<double>> channels, const Mat& loadings,
                            const Vec& eta, const Vec& y);

/// The smoothed rows, as every channel's M step needs them. Each has a row for each step.
struct Design {
  Mat means;        ///< of the states, then the inputs that act on the emission, and then 1
  Mat covariances;  ///< of the states, flattened
};

/// Improves the `free` entries of a channel's weights on the design, and returns a better one over its size.
double refit_counts(const math::Channel<double>& channel, const Vec& y, const Design& design,
                    const std::vector<Index>& free, Vec& weights);

}  // namespace svmc

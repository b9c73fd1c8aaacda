// Particle marginal Metropolis–Hastings. A filter's evidence is unbiased, so a chain that keeps the estimate of its
// current point has the exact posterior, whatever the number of particles. Each chain is a member of one bank.
//
// In its warm-up a chain learns the mean and covariance of the logits (Haario et al. 2001), forgetting its first steps.
// After that they are fixed, and it takes turns between a random walk and a draw from a Student's t of those moments.
#pragma once

#include "host/inference/estimand.hpp"

namespace svmc {

Draws sample_posterior(const Estimand& estimand, const SampleOptions& options);

}  // namespace svmc

// Tests on the innovations e = Δ − wᵀφ of the latest transitions: for outliers, for a change, and for the wrong noise.
//
// The normalised innovation squared, NIS = e² / (q + φᵀΣφ), has mean 1 under a model that is right (Bar-Shalom, Li and
// Kirubarajan 2001). The test for a change compares the block's marginal likelihood under the statistics as they are
// with that under the statistics times a forgetting factor.
#pragma once

#include "host/adapt/regression.hpp"

namespace svmc::adapt {

/// Gives no weight to transitions whose NIS is far above the median, and from the `reach` that follow, which start from
/// there.
void drop_outliers(const Regression& regression, const Statistics& known, Transitions& transitions,
                   const Features& features, int reach);

struct Forgetting {
  double share = 1;  ///< of the past that is best kept
  double gain = 0;   ///< in nats; if forgetting does not pay, the loss from the least of it

  /// New dynamics need not be as gentle as those that the prior was tuned to.
  static Regression widened(Regression regression);
};

Forgetting weigh_forgetting(const Regression& regression, const Statistics& known, const Transitions& transitions,
                            const Features& features);

struct Drift {
  Vec errors;  ///< the moves' mean error along each axis
  double nis;  ///< its mean square, in variances
};

Drift measure_drift(const Regression& regression, const Statistics& known, const Transitions& transitions,
                    const Features& features);

/// EM's estimate of each axis's noise over its present value. `known` includes the moves.
Vec noise_ratios(const Regression& regression, const Statistics& known, const Transitions& transitions,
                 const Features& features);

}  // namespace svmc::adapt

// What the latest moves say against the model that drew them: that some are outliers, that the system has changed, or
// that the noise is wrong.
#pragma once

#include "host/adapt/memory.hpp"

namespace svmc::adapt {

/// Takes the weight from moves far wilder than the rest, and from the `reach` that follow, which start from there.
void drop_outliers(const Regression& regression, const Knowledge& known, Moves& moves, const Features& features,
                   int reach);

struct Forgetting {
  double share = 1;  ///< of the past that is best kept
  double gain = 0;   ///< in nats; if forgetting does not pay, the loss from the least of it

  /// New dynamics need not be as gentle as those that the prior was tuned to.
  static Regression widened(Regression regression);
};

Forgetting weigh_forgetting(const Regression& regression, const Knowledge& known, const Moves& moves,
                            const Features& features);

struct Drift {
  Vec errors;       ///< the moves' mean error along each axis
  double surprise;  ///< its mean square, in variances
};

Drift level_drift(const Regression& regression, const Knowledge& known, const Moves& moves, const Features& features);

/// EM's estimate of each axis's noise over its present value. `known` includes the moves.
Vec noise_ratios(const Regression& regression, const Knowledge& known, const Moves& moves, const Features& features);

}  // namespace svmc::adapt

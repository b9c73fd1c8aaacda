// From the user's numbers to an engine's, in double precision: the change of units, and the part of the log
// likelihood that no parameter changes.
#pragma once

#include "math/families.hpp"

namespace svmc::math {

/// Whether a family could have produced y. A missing value is always possible.
SVMC_INLINE bool is_possible(Family family, double y) {
  if (!is_finite(y)) return is_missing(y);
  return has_noise(family) || (y >= 0 && y == std::floor(y) && (family == Family::poisson || y <= 1));
}

/// log Poisson(y | y). Stirling's series gives it with none of the cancellation in y·log y − y − log y!.
SVMC_INLINE double log_poisson_peak(double y) {
  if (y >= 16) {
    const double r = 1 / (y * y);
    return -log(kTwoPi * y) / 2 - (1.0 / 12 - r * (1.0 / 360 - r * (1.0 / 1260 - r / 1680))) / y;
  }
  double ratio = 1;
  for (int k = 1; k < y; ++k) ratio *= y / k;
  return (y > 1 ? log(ratio) : 0) - y;
}

/// A view of one array: the centres of the channels and inputs, their scales, and the channels' normalisers.
struct Encoding {
  const double* centres;
  const double* scales;
  const double* normalisers;

  SVMC_INLINE static int size(const Layout& model) { return 3 * model.channels + 2 * model.inputs; }

  SVMC_INLINE static Encoding of(const Layout& model, const double* array) {
    const int columns = model.channels + model.inputs;
    return {array, array + columns, array + 2 * columns};
  }

  /// The channels are the first columns, and the inputs follow.
  SVMC_INLINE double inner(int column, double user) const { return (user - centres[column]) / scales[column]; }

  SVMC_INLINE double constant(Family family, int channel, double y) const {
    if (is_missing(y)) return 0;
    return family == Family::poisson ? log_poisson_peak(y) : normalisers[channel];
  }
};

}  // namespace svmc::math

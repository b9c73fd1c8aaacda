// From the user's numbers to an engine's, in double precision: the change of units, and the part of the log
// likelihood that no parameter changes.
#pragma once

#include "math/families.hpp"

namespace svmc::math {

/// Whether a family could have produced y. A missing value is always possible.
SVMC_INLINE bool is_possible(Family family, double trials, double y) {
  if (!is_finite(y)) return is_missing(y);
  return has_noise(family) || (y >= 0 && y == std::floor(y) && (!is_among(family, kBounded) || y <= trials));
}

/// The part of a count's log likelihood that is neither `log_density` nor Channel::log_normaliser.
SVMC_INLINE double log_count_constant(Family family, double trials, double y) {
  if (family == Family::poisson) return log_poisson_peak(y);
  if (family == Family::negative_binomial) return y > 1 ? -log_gamma(y + 1) : 0;
  return y > 0 && y < trials ? log_gamma(trials + 1) - log_gamma(y + 1) - log_gamma(trials - y + 1) : 0;
}

/// The whole of it, for a count or a Gaussian value, in double precision.
SVMC_INLINE double log_likelihood(const Channel<double>& channel, double y, double eta) {
  return channel.with(y, [=](auto likelihood) { return likelihood.log_density(eta); }) + channel.log_normaliser(y) +
         (has_noise(channel.family) ? -log(kTwoPi) / 2 : log_count_constant(channel.family, channel.trials, y));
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

  SVMC_INLINE double constant(Family family, double trials, int channel, double y) const {
    if (is_missing(y)) return 0;
    return has_noise(family) ? normalisers[channel] : log_count_constant(family, trials, y);
  }
};

}  // namespace svmc::math

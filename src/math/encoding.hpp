// From the user's numbers to an engine's, in double precision: the change of units, and the part of the log
// likelihood that no parameter changes.
#pragma once

#include "math/families.hpp"

namespace svmc::math {

/// A view of one array: the centres of the channels and inputs, their scales, and each channel's normaliser, family and
/// trials.
struct Encoding {
  const double* centres;
  const double* scales;
  const double* normalisers;
  const double* families;
  const double* trials;

  SVMC_INLINE static int size(const Layout& model) { return 5 * model.channels + 2 * model.inputs; }

  SVMC_INLINE static Encoding of(const Layout& model, const double* array) {
    const int columns = model.channels + model.inputs;
    const double* const normalisers = array + 2 * columns;
    return {array, array + columns, normalisers, normalisers + model.channels, normalisers + 2 * model.channels};
  }

  /// The channels are the first columns, and the inputs follow.
  SVMC_INLINE double inner(int column, double user) const { return (user - centres[column]) / scales[column]; }

  SVMC_INLINE Family family(int channel) const { return static_cast<Family>(static_cast<int>(families[channel])); }
  SVMC_INLINE bool is_possible(int channel, double y) const {
    return math::is_possible(family(channel), trials[channel], y);
  }

  /// A mechanism weighs with the whole likelihood.
  SVMC_INLINE double constant(const Layout& model, int channel, double y) const {
    if (is_missing(y) || model.mechanism.used) return 0;
    return has_noise(family(channel)) ? normalisers[channel] : log_count_constant(family(channel), trials[channel], y);
  }
};

}  // namespace svmc::math

// From the user's numbers to an engine's and back, in double precision: the change of units, and the part of the log
// likelihood that no parameter changes.
#pragma once

#include "math/families.hpp"

namespace svmc::math {

/// A view of one array: the centres of the channels, inputs and state, their scales, and each channel's normaliser,
/// family, trials and period.
struct Encoding {
  const double* centres;
  const double* scales;
  const double* normalisers;
  const double* families;
  const double* trials;
  const double* periods;  ///< 0 for one that is no angle

  SVMC_INLINE static int size(const Layout& model) { return 6 * model.channels + 2 * (model.inputs + model.dim); }

  SVMC_INLINE static Encoding of(const Layout& model, const double* array) {
    const int columns = model.channels + model.inputs + model.dim;
    const auto of_channels = [&](int part) { return array + 2 * columns + part * model.channels; };
    return {array, array + columns, of_channels(0), of_channels(1), of_channels(2), of_channels(3)};
  }

  /// The channels are the first columns, the inputs follow, and then comes the state.
  SVMC_INLINE double inner(int column, double user) const { return (user - centres[column]) / scales[column]; }
  SVMC_INLINE double user(int column, double inner) const { return centres[column] + scales[column] * inner; }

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

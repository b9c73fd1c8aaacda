// Spike times as counts in bins.
#pragma once

#include <optional>

#include "svmc/base.hpp"

namespace svmc {

struct SpikeCounts {
  Matrix counts;     ///< a row for each bin, and a column for each unit
  double start = 0;  ///< of the first bin
};

/// A bin holds its left edge and not its right. By default the bins lie on multiples of `width`, from the first
/// spike's to the last one's. Spikes outside [start, stop) are left out.
SpikeCounts bin_spikes(std::span<const std::vector<double>> units, double width, std::optional<double> start = {},
                       std::optional<double> stop = {});

/// The same on multiples of `width`, from the bin of the time `first` to that of `last`.
SpikeCounts bin_spikes_over(std::span<const std::vector<double>> units, double width, double first, double last);

}  // namespace svmc

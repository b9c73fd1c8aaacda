#include "support/spike_bins.hpp"

#include <algorithm>
#include <cmath>

#include "support/text.hpp"

namespace svmc {
namespace {

/// In bins from the origin. A time that was written as an edge, such as 0.3 with bins of 0.1, is on that edge.
double position(double time, double origin, double width) {
  const double bins = (time - origin) / width;
  const double rounding = 1e-15 * (std::abs(time) + std::abs(origin)) / width;
  return std::abs(bins - std::round(bins)) <= rounding ? std::round(bins) : bins;
}

}  // namespace

SpikeCounts bin_spikes(std::span<const std::vector<double>> units, double width, std::optional<double> start,
                       std::optional<double> stop) {
  if (!(width > 0 && std::isfinite(width)))
    refuse("the bins' width must be a positive number of seconds, not ", width, ".");
  double first = HUGE_VAL;
  double last = -HUGE_VAL;
  for (const std::vector<double>& times : units) {
    for (const double time : times) {
      if (!std::isfinite(time)) refuse("a spike's time is ", time, ".");
      first = std::min(first, time);
      last = std::max(last, time);
    }
  }
  if (first > last && !(start && stop)) refuse("there are no spikes to bin.");
  const double origin = start ? *start : width * std::floor(position(first, 0, width));
  const double bins = stop ? std::ceil(position(*stop, origin, width)) : std::floor(position(last, origin, width)) + 1;
  if (!(bins >= 1)) refuse("the bins end before they start.");
  if (bins * static_cast<double>(std::max<std::size_t>(units.size(), 1)) > kMostNumbers) {
    refuse("that would make ", bins, " bins of ", count_of(std::ssize(units), "unit"),
           ", which is too many. Are the times in seconds?");
  }
  Matrix counts{static_cast<std::size_t>(bins), units.size()};
  counts.values.resize(counts.rows * counts.columns);
  for (std::size_t unit = 0; unit < units.size(); ++unit) {
    for (const double time : units[unit]) {
      const double bin = position(time, origin, width);
      if (bin >= 0 && bin < bins && !(stop && time >= *stop)) ++counts(static_cast<std::size_t>(bin), unit);
    }
  }
  return {std::move(counts), origin};
}

}  // namespace svmc

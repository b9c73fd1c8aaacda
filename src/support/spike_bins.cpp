#include "support/spike_bins.hpp"

#include <algorithm>
#include <cmath>

#include "support/array_shape.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

/// Whether the times were kept in float32, as far as nine digits show. Whole numbers are exact in any type.
bool are_single_precision(std::span<const std::vector<double>> units) {
  bool fractions = false;
  for (const std::vector<double>& times : units) {
    for (const double time : times) {
      if (!(std::abs(time) < 1e38 && std::abs(time - static_cast<float>(time)) <= 5e-9 * std::abs(time))) return false;
      fractions = fractions || time != std::floor(time);
    }
  }
  return fractions;
}

struct Bins {
  double origin;
  double width;
  bool single;

  /// In bins from the origin. A time that was written as an edge, such as 0.3 with bins of 0.1, is on that edge.
  double position(double time) const {
    const double bins = (time - origin) / width;
    const double edge = std::round(bins);
    const double rounding = 1e-15 * (std::abs(time) + std::abs(origin)) / width;
    const bool rounded = single && static_cast<float>(origin + edge * width) == static_cast<float>(time);
    return rounded || std::abs(bins - edge) <= rounding ? edge : bins;
  }
};

SpikeCounts count_spikes(std::span<const std::vector<double>> units, double width, double first, double last,
                         std::optional<double> start, std::optional<double> stop) {
  if (!(width > 0 && std::isfinite(width)))
    refuse("the bins' width must be a positive number of seconds, not ", width, ".");
  for (const std::vector<double>& times : units) {
    for (const double time : times) {
      if (!std::isfinite(time)) refuse("a spike's time is ", time, ".");
      first = std::min(first, time);
      last = std::max(last, time);
    }
  }
  if (first > last && !(start && stop)) refuse("there are no spikes to bin.");
  const bool single = are_single_precision(units);
  const Bins grid{start ? *start : width * std::floor(Bins{0, width, single}.position(first)), width, single};
  const double bins = stop ? std::ceil(grid.position(*stop)) : std::floor(grid.position(last)) + 1;
  if (!(bins >= 1)) refuse("the bins end before they start.");
  if (bins * static_cast<double>(std::max<std::size_t>(units.size(), 1)) > kMostNumbers) {
    refuse("that would make ", bins, " bins of ", count_of(std::ssize(units), "unit"),
           ", which is too many. Are the times in seconds, and not in samples or milliseconds?");
  }
  Matrix counts{static_cast<std::size_t>(bins), units.size()};
  counts.values.resize(counts.rows * counts.columns);
  for (std::size_t unit = 0; unit < units.size(); ++unit) {
    for (const double time : units[unit]) {
      const double bin = grid.position(time);
      if (bin >= 0 && bin < bins && !(stop && time >= *stop)) ++counts(static_cast<std::size_t>(bin), unit);
    }
  }
  return {std::move(counts), grid.origin};
}

}  // namespace

SpikeCounts bin_spikes(std::span<const std::vector<double>> units, double width, std::optional<double> start,
                       std::optional<double> stop) {
  return count_spikes(units, width, HUGE_VAL, -HUGE_VAL, start, stop);
}

SpikeCounts bin_spikes_over(std::span<const std::vector<double>> units, double width, double first, double last) {
  return count_spikes(units, width, first, last, {}, {});
}

}  // namespace svmc

#include "host/model/clock.hpp"

#include <iomanip>

#include "support/text.hpp"

namespace svmc {
namespace {

constexpr double kMostStepsAGap = 1e6;

/// In steps: how far a stamp may be from a whole number of them, as rounded stamps and months are.
constexpr double kStampTolerance = 0.25;

/// A step that is not given follows the gaps by this share of each, so that one short month does not set it.
constexpr double kStepGain = 0.1;

}  // namespace

int Clock::steps_in(double gap, double time) {
  if (gap == 0 && !rules_.whole) return 0;
  const double step = rules_.step > 0 ? rules_.step : gap;
  const double rounding = 1e-15 * std::abs(time) + 1e-9 * gap;
  const double steps = rules_.whole ? std::round(gap / step) : std::max(std::ceil((gap - rounding) / step), 1.0);
  if (rules_.whole && !(steps >= 1 && std::abs(gap / step - steps) <= kStampTolerance)) {
    refuse<RowError>("the row comes ", gap, " after the last, which is not a whole number of steps of ", step,
                     ". Only formulas can take uneven times: give dynamics.drift, or next with dt. If the step is "
                     "shorter, give time.step.");
  }
  if (steps > kMostStepsAGap)
    refuse<RowError>("the gap of ", gap, " before the row would be ", steps,
                     " steps. Is time.step in the times' unit?");
  if (infers_step_) rules_.step = std::lerp(step, gap / steps, kStepGain);
  return static_cast<int>(steps);
}

math::Passage Clock::pass(double time, bool restart) {
  const bool timed = !std::isnan(time);
  if (!timed) time = restart || !has_begun() ? 1 : last_ + 1;
  const bool first = restart || !has_begun();
  const double from = first ? rules_.start.value_or(time) : last_;
  if (time < from) {
    refuse<RowError>(std::setprecision(12), "the row's time, ", time, ", is before ",
                     first ? "time.start, " : "the last row's, ", from, ".");
  }
  const double gap = time - from;
  const int steps = first && gap == 0 ? 0 : steps_in(gap, time);
  last_ = time;
  if (gap > 0) gap_ = gap;
  return {time, steps > 0 ? gap / steps : 0, steps, restart};
}

void Clock::save(Archive& archive) const { archive.arrays["clock"] = {last_, gap_, rules_.step}; }

void Clock::restore(const Archive& archive) {
  const std::vector<double>& parts = archive.array("clock", 3);
  if (std::isinf(parts[0]) || !(parts[1] > 0 && parts[2] >= 0 && std::isfinite(parts[1] + parts[2])))
    refuse("the part \"clock\" is out of range.");
  std::tie(last_, gap_, rules_.step) = std::tie(parts[0], parts[1], parts[2]);
}

}  // namespace svmc

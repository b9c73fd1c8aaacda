#include "host/model/clock.hpp"

#include <algorithm>
#include <iomanip>

#include "support/text.hpp"

namespace svmc {
namespace {

constexpr double kMostStepsAGap = 1e6;

/// In steps: how far a stamp may be from a whole number of them, as rounded stamps and months are.
constexpr double kStampTolerance = 0.25;

/// In steps: a gap that passes a whole number of time.step by less was rounded, and gets no step more.
constexpr double kStampRounding = 0.05;

/// A step that is not given follows the gaps by this share of each, so that one short month does not set it.
constexpr double kStepGain = 0.1;

}  // namespace

int Clock::steps_in(double gap, bool timed) {
  if (gap == 0 && rules_.repeats) return 0;
  const double step = rules_.step > 0 ? rules_.step : rules_.whole && !timed ? 1 : gap;
  const double steps = rules_.whole ? std::round(gap / step) : std::max(std::ceil(gap / step - kStampRounding), 1.0);
  if (rules_.whole && !(steps >= 1 && std::abs(gap / step - steps) <= kStampTolerance)) {
    refuse<RowError>("the row comes ", gap, " after the last, which is not a whole number of steps of ", step,
                     ". Uneven times need dynamics.drift, or formulas that read dt. If the step is "
                     "shorter, give time.step.");
  }
  if (steps > kMostStepsAGap)
    refuse<RowError>("the gap of ", gap, " before the row would be ", steps,
                     " steps. Is time.step in the times' unit?");
  if (infers_step_) rules_.step = std::lerp(step, gap / steps, kStepGain);
  return static_cast<int>(steps);
}

Passage Clock::pass(double time, bool restart, std::span<const double> observation) {
  const bool timed = !std::isnan(time);
  if (!timed) time = restart || !has_begun() ? 1 : last_ + 1;
  const bool first = restart || !has_begun();
  const double from = first ? rules_.start.value_or(time) : last_;
  if (time < from) {
    refuse<RowError>(std::setprecision(12), "the row's time, ", time, ", is before ",
                     first ? "time.start, " : "the last row's, ", from, ".");
  }
  const auto has_value = [&](std::size_t channel) { return observation.empty() || !std::isnan(observation[channel]); };
  if (first && !rules_.start && std::ranges::any_of(rules_.counts, has_value)) {
    refuse<RowError>(
        "the first row counts the events of dynamics.reset, but the model does not say since when. Give time.start.");
  }
  for (const auto& [begin, end, file] : rules_.stretches) {
    const double rounding = 1e-12 * std::max(std::abs(begin), std::abs(end));
    if (from >= begin - rounding && time <= end + rounding) continue;
    refuse<RowError>(std::setprecision(12), "the time ", from < begin - rounding ? from : time,
                     " is outside the covariates of ", file, ", which run from ", begin, " to ", end, ".");
  }
  const std::int64_t trial = std::max<std::int64_t>(trial_ + (restart && has_begun() ? 1 : 0), 0);
  if (rules_.trials > 0 && trial >= rules_.trials)
    refuse<RowError>("the row starts trial ", trial + 1, ", but the parameters have values for ", rules_.trials, ".");
  const double gap = time - from;
  const int steps = first && gap == 0 ? 0 : steps_in(gap, timed);
  last_ = time;
  trial_ = trial;
  if (gap > 0) gap_ = gap;
  return {time, steps > 0 ? gap / steps : 0, steps, restart, trial};
}

void Clock::save(Archive& archive) const {
  archive.arrays["clock"] = {last_, gap_, rules_.step};
  if (rules_.trials > 0 && trial_ >= 0) archive.arrays["trial"] = {static_cast<double>(trial_)};
}

void Clock::restore(const Archive& archive) {
  const std::vector<double>& parts = archive.array("clock", 3);
  if (std::isinf(parts[0]) || !(parts[1] > 0 && parts[2] >= 0 && std::isfinite(parts[1] + parts[2])))
    refuse("the part \"clock\" is out of range.");
  std::tie(last_, gap_, rules_.step) = std::tie(parts[0], parts[1], parts[2]);
  if (rules_.trials > 0)
    trial_ = archive.arrays.contains("trial") ? archive.count("trial", static_cast<double>(rules_.trials - 1)) : -1;
}

}  // namespace svmc

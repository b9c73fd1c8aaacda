#include "support/table_checks.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include "support/text.hpp"

namespace svmc {
namespace {

constexpr int kEqualSteps = 16;
constexpr int kPacedSteps = 200;

bool starts_with_word(const std::string& name, const Names& words) {
  return std::ranges::count(words, lower_case(name.substr(0, name.find_first_of(" _.([")))) > 0;
}

}  // namespace

bool names_a_time(const std::string& name) {
  return starts_with_word(name, {"t", "t1", "time", "times", "timestamp", "timestamps", "datetime", "seconds", "secs",
                                 "elapsed", "date", "hour", "day", "week", "month", "year"}) ||
         lower_case(name) == "x_value";  // which is LabVIEW's
}

bool sounds_like_time(const std::string& name) {
  return (names_a_time(name) && lower_case(name) != "t1") ||  // which among channels is a temperature
         starts_with_word(name, {"step", "index", "frame", "sample", "trial"});
}

bool has_index(const std::vector<std::string>& names) {
  return names.size() > 1 && (names[0].empty() || names[0] == "Unnamed: 0") && !names[1].empty();
}

bool StepCheck::keeps_step(double value, double share) {
  const double step = value - std::exchange(last_, value);
  if (std::isnan(step)) return true;
  if (steps_++ == 0) step_ = step;
  return std::abs(step - step_) <= share * std::abs(step_);
}

bool StepCheck::sees_uneven_step(double value) { return !done_ && (done_ = !keeps_step(value, 0.25) || falls()); }

bool StepCheck::sees_counting(double value) {
  if (done_) return false;
  const double step = value - last_;
  equal_ = keeps_step(value, 1e-3) && equal_;
  if ((done_ = std::isnan(value) || step <= 0)) return false;
  risen_ += std::isnan(step) ? 0 : step;
  if (steps_ == kEqualSteps / 2) early_pace_ = risen_ / steps_;
  const bool counting = (equal_ && steps_ == kEqualSteps) || (steps_ == kPacedSteps && kept_pace());
  done_ = counting || steps_ == kPacedSteps;
  return counting;
}

bool StepCheck::kept_pace() const {
  return !done_ && steps_ >= kEqualSteps && std::abs(risen_ / steps_ - early_pace_) < early_pace_ / 2;
}

bool moves_a_column(const std::vector<std::string>& names, const std::vector<std::string>& before) {
  if (names.size() != before.size()) return false;  // which has its own error
  const std::set<std::string_view> known(before.begin(), before.end());
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (!names[i].empty() && names[i] != before[i] && known.contains(names[i])) return true;
  }
  return false;
}

bool looks_transposed(long long rows, long long channels) { return rows > 1 && channels >= 50 && channels > 4 * rows; }

}  // namespace svmc

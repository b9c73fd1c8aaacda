// Signs that a table is not a row for each of some evenly spaced steps, with a column for each channel.
#pragma once

#include <cmath>
#include <string>
#include <vector>

namespace svmc {

/// Whether a name suggests a clock.
bool names_a_time(const std::string& name);

/// Whether it suggests a clock or a row number.
bool sounds_like_time(const std::string& name);

/// Whether the first column is an index, as pandas and R write one.
bool has_index(const std::vector<std::string>& names);

/// Follows one column's values, and tells once of each thing that it finds.
class StepCheck {
 public:
  /// A step may differ from the first by a quarter, as rounded stamps and months do. It may not be down.
  bool sees_uneven_step(double value);
  bool falls() const { return step_ < 0; }

  /// From the first row on: sixteen equal steps up, or 200 that keep their pace, as a jittered clock's do.
  bool sees_counting(double value);
  bool steps_are_equal() const { return equal_; }
  /// At the end of a shorter column, which kept its pace throughout.
  bool kept_pace() const;

  /// The step to the next value does not count.
  void restart() { last_ = NAN; }

 private:
  /// Whether the step to the value is within a share of the first.
  bool keeps_step(double value, double share);

  double last_ = NAN;
  double step_ = NAN;
  double risen_ = 0;
  double early_pace_ = NAN;  ///< the mean of the first few steps
  int steps_ = 0;
  bool equal_ = true;
  bool done_ = false;
};

/// Whether a name is in both lists, at different places. Other changes are taken for renamings.
bool moves_a_column(const std::vector<std::string>& names, const std::vector<std::string>& before);

bool looks_transposed(long long rows, long long channels);

}  // namespace svmc

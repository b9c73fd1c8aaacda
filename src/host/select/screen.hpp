// Decides, from the data alone, which of a row's values the filter is shown.
//
// One channel that is wrong by orders of magnitude would drag the state with it, and then every other channel would
// look wrong too. So it has to be stopped before the filter sees it. A value is withheld if its channel
//
//   is unknown   it has shown nothing yet, and waits for the supervisor to start it;
//   is a copy    of channels that have values in this row;
//   is stuck     on one value for far longer than its habit, as a dead or saturated sensor is, while others move;
//   has jumped   far outside its own range, and far further than most. Only learned loadings allow that inference.
//
// An input that has shown nothing is held where it was, until the supervisor starts it.
#pragma once

#include "host/files/archive.hpp"
#include "host/start/survey.hpp"

namespace svmc {

/// That of a value so many sds from where it was expected, under a Cauchy distribution.
double log_density_of_jump(double distance, double sd);

class Screen {
 public:
  /// `given` is the model with its gaps.
  explicit Screen(const Spec& given);

  /// Begins anew from the rows of a start, which have a row for each step.
  void reset(const Survey& found, const Mat& observations, const Mat& inputs);

  /// Fills `shown` and `shown_inputs`, and `kept` with the values that are worth learning from later. Returns the log
  /// density of those that jumped, under a Cauchy distribution over their range: they are no less a failed prediction
  /// for being withheld. It allocates nothing.
  double pass(const RowView& row, std::span<double> shown, std::span<double> shown_inputs, std::span<double> kept);

  bool has_just_stuck(Index channel) const {
    return verdicts_[channel] == Verdict::stuck && repeats(channel) <= channels_(kStuckRun, channel) + 1;
  }
  bool has_unknowns() const { return !channels_.row(kUnknown).isZero(0); }
  bool has_copies() const { return channels_.row(kSource).maxCoeff() >= 0; }
  bool is_unknown(Index channel) const { return channels_(kUnknown, channel) != 0; }
  bool is_copy(Index channel) const { return channels_(kSource, channel) >= 0; }
  bool is_unknown_input(Index input) const { return !std::isnan(held_inputs_[input]); }
  bool holds_input(Index input, double value) const { return is_unknown_input(input) && value != held_inputs_[input]; }
  double repeats(Index channel) const { return channels_(kRepeats, channel); }

  /// The channel is known from now on, and these are its usual values.
  void admit(Index channel, const Vec& values);

  /// A copy that is not among these has parted from its sources.
  void keep_copies(std::span<const Copy> copies);

  void save(Archive& archive) const;
  void restore(const Archive& archive);

 private:
  enum class Verdict { shown, missing, unknown, copy, stuck, jumped };
  enum Field : Index { kUnknown, kSource, kLast, kRepeats, kStuckRun, kMean, kVariance, kFields };

  Verdict judge(const RowView& row, Index channel);
  double distance(const RowView& row, Index channel) const;  ///< from its mean, in its sds
  void show_common_jump(const RowView& row);

  bool screens_;
  bool gates_jumps_;
  Mat channels_;     ///< a row for each Field
  Vec held_inputs_;  ///< NaN for one that is known
  std::vector<Verdict> verdicts_;
  std::vector<double> distances_;
  std::vector<bool> counts_;  ///< which never stick or jump
};

/// Whole recordings, as a copy of a screen shows them.
struct ScreenedRows {
  ScreenedRows(Screen screen, std::span<const RowView> rows);
  ScreenedRows(const ScreenedRows&) = delete;
  ScreenedRows& operator=(const ScreenedRows&) = delete;

  std::vector<double> values;
  std::vector<RowView> views;
};

}  // namespace svmc

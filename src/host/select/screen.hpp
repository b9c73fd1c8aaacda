// Decides, from the data alone, which of a row's values the filter is shown.
//
// One channel that is wrong by orders of magnitude would drag the state with it, and then every other channel would
// look wrong too. So it has to be stopped before the filter sees it. A value is withheld if
//
//   its channel is unknown   it has shown nothing yet, and waits to be fitted;
//   its channel is a copy    of channels that have values in this row;
//   its channel is stuck     on one value for far longer than its habit, as a dead sensor is, while others move;
//   its channel is suspected of having changed, and waits to be fitted to the state that the others give;
//   it is impossible         under a family that was chosen from the first rows;
//   it is an outlier         that no other channel bears out: a step far larger than any of late, until the next row
//                            stays there; or a value far outside its range, while other channels tell the state.
//
// An input that has shown nothing is held where it was, until the model is started again.
#pragma once

#include "host/files/archive.hpp"
#include "host/select/rematch.hpp"
#include "host/start/survey.hpp"

namespace svmc {

/// What the screen made of a value. A faulty one is no measurement, and is not to be learned from later.
struct Mark {
  bool withheld = false;
  bool faulty = false;
};

class Screen {
 public:
  enum class Verdict { shown, missing, unknown, copy, stuck, suspected, impossible, outlier };

  /// A plant's outputs may rest at a limit, or leave their range for good, so only their steps are screened, and one
  /// that sticks while others move.
  enum class Scope { all, steps };

  /// `given` is the model with its gaps, and the rows are those of its start: none, for one that is to be restored.
  Screen(const Spec& given, std::span<const RowView> rows, Scope scope = Scope::all);

  /// Fills the three spans. Returns the log density of the outliers, under a Cauchy distribution over their channels'
  /// ranges: they are no less a failed prediction for being withheld. It allocates nothing.
  double pass(const RowView& row, std::span<double> shown, std::span<double> shown_inputs, std::span<Mark> marks);

  // Of the last row.
  Verdict verdict(Index channel) const { return verdicts_[channel]; }
  double repeats(Index channel) const { return channels_(kRepeats, channel); }
  bool has_just_stuck(Index channel) const { return verdict(channel) == Verdict::stuck && !were_stuck_[channel]; }
  bool has_woken() const { return woken_; }  ///< a channel changed, though none had at the start

  bool is_blank() const { return blank_; }  ///< no channel showed anything at the start
  bool has_unknowns() const { return (channels_.row(kStanding).array() == kUnknown).any(); }
  Index suspects() const { return (channels_.row(kStanding).array() == kSuspected).count(); }
  bool has_copies() const { return channels_.row(kSource).maxCoeff() >= 0; }
  bool is_unknown(Index channel) const { return channels_(kStanding, channel) == kUnknown; }
  bool is_suspected(Index channel) const { return channels_(kStanding, channel) == kSuspected; }
  bool is_copy(Index channel) const { return channels_(kSource, channel) >= 0; }
  bool is_unknown_input(Index input) const { return !std::isnan(held_inputs_[input]); }
  bool holds_input(Index input, double value) const { return is_unknown_input(input) && value != held_inputs_[input]; }

  /// Those that the start found.
  const std::vector<Copy>& copies() const { return copies_; }

  /// The channel is known from now on, and these are its usual values.
  void admit(Index channel, const Vec& values);

  /// It is withheld until it is admitted again.
  void suspect(Index channel) { channels_(kStanding, channel) = kSuspected; }

  /// See rematch.hpp. A new channel is suspected.
  void rematch(const Matching& sources, const Spec& given);

  /// A copy that is not among these has parted from its sources.
  void keep_copies(std::span<const Copy> copies);

  void save(Archive& archive) const;
  void restore(const Archive& archive);

 private:
  // The values of a channel's standing.
  static constexpr double kKnown = 0;
  static constexpr double kUnknown = 1;
  static constexpr double kSuspected = 2;

  enum Field : Index { kStanding, kSource, kLast, kRepeats, kStuckRun, kMean, kVariance, kFields };

  /// The size of a large step at the start; the largest of late, and at least that; the value that the next step is
  /// measured from; and 1 if the last row's step was not believed.
  enum StepField : Index { kUsual, kLargest, kFrom, kDoubted, kStepFields };

  Verdict judge(const RowView& row, Index channel);
  double least_scale(const RowView& row, Index channel) const;
  double distance(const RowView& row, Index channel) const;  ///< from its mean, in its sds
  double suddenness(const RowView& row, Index channel) const;
  void find_outliers(const RowView& row);
  void follow(const RowView& row, Index channel);

  bool measures_;  ///< whether the continuous channels' habits are for the data to tell
  bool tests_ranges_;
  bool may_count_;  ///< a decoder may take counts as Gaussian. A run of zeros is then left to the change detector
  bool blank_ = false;
  bool woken_ = false;
  std::vector<math::Family> families_;
  Mat channels_;     ///< a row for each Field
  Mat steps_;        ///< a row for each StepField
  Vec held_inputs_;  ///< NaN for one that is known
  std::vector<Copy> copies_;
  std::vector<Verdict> verdicts_;
  std::vector<bool> were_stuck_;
  Vec surprises_;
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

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

#include "math/families.hpp"

namespace svmc::math {

enum class Verdict { shown, missing, unknown, copy, stuck, suspected, impossible, outlier };

/// What the screen remembers of a channel, and what it made of its last value.
struct ScreenedChannel {
  // The values of `standing`.
  static constexpr double kKnown = 0;
  static constexpr double kUnknown = 1;
  static constexpr double kSuspected = 2;

  double standing = kKnown;
  double source = -1;  ///< the channel that it is a copy of
  double last = kNotANumber;
  double repeats = 0;
  double stuck_run = kInfinity;
  double mean = 0;
  double variance = kInfinity;
  double usual_step = kInfinity;    ///< the size of a large one at the start
  double largest_step = kInfinity;  ///< of late, and at least that
  double from = kNotANumber;        ///< the value that the next step is measured from
  double doubted = 0;               ///< 1 if the last step was not believed
  Family family = Family::gaussian;

  Verdict alone = Verdict::shown;  ///< before the other channels are heard
  Verdict verdict = Verdict::shown;
  double surprise = 0;  ///< over 1 for a would-be outlier
  bool was_stuck = false;
  bool moved = false;
  bool withheld = false;
  bool faulty = false;  ///< it is no measurement, and is not to be learned from later
};

struct ScreenRules {
  bool measures;  ///< whether the continuous channels' habits are for the data to tell
  bool tests_ranges;
  bool may_count;  ///< a decoder may take counts as Gaussian. A run of zeros is then left to the change detector
};

/// A view of a screen's memory.
template <class Channel = ScreenedChannel>
struct Screen {
  ScreenRules rules;
  Channel* channels;
  int channel_count;
  const double* held_inputs;  ///< NaN for one that is known
  int input_count;

  /// The same screen, with its arrays in these places.
  Screen<> at(ScreenedChannel* other_channels, const double* other_inputs) const {
    return {rules, other_channels, channel_count, other_inputs, input_count};
  }
};

/// One row's way through a screen.
class Screening {
 public:
  SVMC_INLINE Screening(const Screen<>& screen, const double* values, bool restart)
      : screen_(screen), channels_(screen.channels), values_(values), restart_(restart) {}

  /// `shown` may be the values themselves. Returns the log density of the outliers, under a Cauchy distribution over
  /// their channels' ranges: they are no less a failed prediction for being withheld.
  template <class Team>
  SVMC_INLINE double run(const Team& team, double* shown) const {
    const int count = screen_.channel_count;
    team.each(count, [&](int c) { channels_[c].alone = judge(c); });
    team.each(count, [&](int c) { channels_[c].verdict = follows_source(c) ? Verdict::copy : channels_[c].alone; });
    const bool doubts = screen_.rules.measures && find_outliers(team);
    const bool at_rest = shown_count(team) == 0;  // if every channel is stuck, it is the state that is
    const auto log_density = team.template sum<double>(doubts ? count : 0, [&](int c) { return outlier_density(c); });
    team.barrier();
    team.each(count, [&](int c) {
      ScreenedChannel& own = channels_[c];
      follow(c);
      const bool flat = own.verdict == Verdict::unknown && own.repeats > 1 && has_noise(own.family);
      own.withheld = own.verdict > Verdict::missing && !(own.verdict == Verdict::stuck && at_rest);
      own.faulty = flat || own.verdict == Verdict::stuck || own.verdict == Verdict::impossible;
      shown[c] = own.withheld ? kNotANumber : values_[c];
    });
    return log_density;
  }

  SVMC_INLINE double shown_input(int i, double given) const {
    return is_missing(screen_.held_inputs[i]) ? given : screen_.held_inputs[i];
  }

 private:
  /// In the channel's own sds. By Chebyshev's inequality no distribution has 1% of its values beyond it.
  static constexpr double kOutlierSds = 12;

  /// In the largest of the channel's recent steps.
  static constexpr double kSuddenSteps = 4;

  /// Another channel bears out an outlier if it has gone this share of the way to being one itself, and the outlier has
  /// not gone over so many times as far.
  static constexpr double kLeastWitness = 0.5;
  static constexpr double kMostOverWitness = 12;

  /// The rows over which a channel's mean, variance and largest step are remembered, so that they follow a drift.
  static constexpr double kRangeMemory = 1000;

  SVMC_INLINE Verdict judge(int c) const {
    ScreenedChannel& own = channels_[c];
    const double y = values_[c];
    own.moved = abs(y - own.last) > 0;
    if (is_missing(y)) return Verdict::missing;
    own.was_stuck = own.verdict == Verdict::stuck;
    own.repeats = y == own.last ? own.repeats + 1 : 1;
    own.last = y;
    if (own.standing == ScreenedChannel::kUnknown) return Verdict::unknown;
    if (own.family != Family::binomial && !is_possible(own.family, 1, y)) return Verdict::impossible;
    const bool suspected = own.standing == ScreenedChannel::kSuspected;
    if (own.repeats > own.stuck_run && (y != 0 || !screen_.rules.may_count || suspected)) return Verdict::stuck;
    return suspected ? Verdict::suspected : Verdict::shown;
  }

  SVMC_INLINE bool follows_source(int c) const {
    const ScreenedChannel& own = channels_[c];
    return own.source >= 0 && channels_[static_cast<int>(own.source)].alone == Verdict::shown &&
           (own.alone == Verdict::shown || own.alone == Verdict::stuck || own.alone == Verdict::suspected);
  }

  template <class Team>
  SVMC_INLINE int shown_count(const Team& team) const {
    return team.template sum<int>(screen_.channel_count,
                                  [&](int c) { return channels_[c].verdict == Verdict::shown ? 1 : 0; });
  }

  /// However rarely a cell fires, its scale is at least one spike.
  SVMC_INLINE double least_scale(int c) const {
    const auto is_count = [](double y) { return !(y < 0 || y > floor(y)); };
    return screen_.rules.may_count && is_count(values_[c]) && is_count(channels_[c].from) ? 1 : 0;
  }

  /// From its mean, in its sds.
  SVMC_INLINE double distance(int c) const {
    return abs(values_[c] - channels_[c].mean) / larger(sqrt(channels_[c].variance), least_scale(c));
  }

  /// Over 1 for a step that is sudden. The row after one that was doubted is believed.
  SVMC_INLINE double suddenness(int c) const {
    const ScreenedChannel& own = channels_[c];
    if (restart_ || own.doubted != 0) return 0;
    return larger(0.0, abs(values_[c] - own.from) / (kSuddenSteps * larger(own.largest_step, least_scale(c))));
  }

  /// Returns whether there may be any.
  template <class Team>
  SVMC_INLINE bool find_outliers(const Team& team) const {
    const int count = screen_.channel_count;
    const bool tests_range = screen_.rules.tests_ranges && shown_count(team) > 1;
    team.each(count, [&](int c) {
      channels_[c].surprise = channels_[c].verdict != Verdict::shown
                                  ? 0
                                  : larger(suddenness(c), tests_range ? distance(c) / kOutlierSds : 0);
    });
    const double first = team.largest(count, [&](int c) { return channels_[c].surprise; });
    if (!(first > 1)) return false;
    const auto is_first = [&](int c) { return channels_[c].surprise == first ? 1 : 0; };
    const double second = team.template sum<int>(count, is_first) > 1
                              ? first
                              : team.largest(count, [&](int c) { return is_first(c) ? 0 : channels_[c].surprise; });
    team.each(count, [&](int c) {
      const double surprise = channels_[c].surprise;
      const double witness = is_first(c) ? second : first;
      const bool borne_out = witness > kLeastWitness && surprise < kMostOverWitness * witness;
      if (surprise > 1 && !borne_out) channels_[c].verdict = Verdict::outlier;
    });
    return true;
  }

  SVMC_INLINE double outlier_density(int c) const {
    if (channels_[c].verdict != Verdict::outlier) return 0;
    return -(log(kTwoPi / 2 * sqrt(channels_[c].variance)) + 2 * log(std::hypot(1.0, distance(c))));
  }

  /// Brings the channel's range and steps up to date.
  SVMC_INLINE void follow(int c) const {
    ScreenedChannel& own = channels_[c];
    if (!is_finite(own.variance)) return;
    const double y = values_[c];
    own.doubted = own.verdict == Verdict::outlier && suddenness(c) > 1 ? 1 : 0;
    if (own.doubted != 0) return;
    const double step = abs(y - own.from);
    own.from = y;
    if (own.verdict != Verdict::shown) return;
    own.largest_step = larger(larger(own.usual_step, (1 - 1 / kRangeMemory) * own.largest_step), restart_ ? 0 : step);
    const double gap = y - own.mean;
    own.mean += gap / kRangeMemory;
    own.variance += (gap * gap - own.variance) / kRangeMemory;
  }

  const Screen<>& screen_;
  ScreenedChannel* channels_;
  const double* values_;
  bool restart_;
};

}  // namespace svmc::math

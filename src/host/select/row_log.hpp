// The latest rows of a stream, with what the screen and the filter made of them.
#pragma once

#include "host/select/screen.hpp"

namespace svmc {

/// It is looked back on once in so many rows, so a change is dated only to within them.
constexpr Index kBlockRows = 32;

/// The log keeps the state's estimates for so many rows, from which a channel may be fitted anew.
constexpr Index kLoggedStates = 256;

/// Some rows, oldest first, with a column for each.
struct LoggedRows {
  Mat raw;           ///< as they came
  Mat observations;  ///< but NaN where a value was faulty
  Mat shown;         ///< as the filter saw them
  Mat inputs;
  Vec restarts;
  Vec log_evidence;  ///< of what was shown
  Mat targets;
  Vec target_evidence;  ///< NaN for a row that had none

  Index size() const { return restarts.size(); }

  /// Of one of the first three. The first row starts a trial.
  std::vector<RowView> views(const Mat& values) const;
};

struct LoggedStates {
  Mat means;
  Mat draws;  ///< one from each posterior, taken as Gaussian
};

class RowLog {
 public:
  RowLog(const Spec& spec, Index capacity, std::uint64_t seed);

  /// From now on the estimates have so many coordinates. With 0 they are not kept.
  void keep_states(Index dim);

  /// Allocates nothing.
  void push(const RowView& row, std::span<const Screen::Channel> screened, const Estimate& estimate,
            double log_evidence);

  /// The rows that were ever pushed.
  std::int64_t count() const { return count_; }
  Index capacity() const { return restarts_.size(); }

  /// The count at which the states began to be kept.
  std::int64_t states_from() const { return states_from_; }

  /// Whether a target, or with `channels` a channel too, once had values but has had none for so many rows.
  bool misses(bool channels, Index rows) const;

  /// The channel's values before the latest so many rows become faulty.
  void forget(Index channel, Index kept);

  /// See rematch.hpp.
  void rematch(const Matching& sources);

  /// At most so many of the rows up to that count. Others may be pushed meanwhile, if there is room for both.
  LoggedRows rows(std::int64_t count, Index most) const;
  LoggedStates states(std::int64_t count, Index most) const;

  void save(Archive& archive) const;
  void restore(const Archive& archive);

 private:
  /// What the screen made of a value.
  struct Mark {
    bool withheld = false;
    bool faulty = false;
  };

  /// Where those rows lie in a ring of this size.
  std::vector<Index> places(std::int64_t count, Index most, Index size) const;

  Mat observations_;
  std::vector<Mark> marks_;
  Mat inputs_;
  Vec restarts_;
  Vec log_evidence_;
  Mat targets_;
  Vec target_evidence_;
  Vec last_values_;  ///< the count at each channel's last, and then each target's; NaN before the first
  LoggedStates states_;
  std::int64_t states_from_ = 0;
  std::int64_t count_ = 0;
  std::int64_t oldest_ = 0;  ///< the count before the first row that it was given or restored with
  std::uint64_t seed_;
  std::vector<double> factor_;
  Vec normal_;
};

}  // namespace svmc

// Iterated filtering of parameters that have a value for each trial (Bretó, Ionides and King 2020).
//
// A particle carries only the values of the trial that it is in. The other trials' swarms wait on the host, so they are
// neither moved nor resampled by rows that say nothing of them, and a row's cost does not grow with the trials.
#pragma once

#include "host/inference/estimand.hpp"

namespace svmc {

class Panel {
 public:
  /// `carried` is the estimand's in_one_trial, and `logits` have a column for each member.
  Panel(const Estimand& estimand, const ParameterSpace& carried, const Mat& logits);

  /// Whether any parameter is estimated by trial.
  bool is_used() const { return !waiting_.empty(); }

  /// Of the estimand's parameter: its place among those carried, and its trial, or −1 if it serves all.
  Index slot(Index i) const { return slots_[i]; }
  Index trial(Index i) const { return trials_[i]; }

  /// Those that a particle carries in the first trial.
  Vec first_logits(const Vec& logits) const;

  /// Takes a member's swarm from the end of one trial to the start of another, and notes its mean in the one that
  /// ended.
  void turn(Engine& engine, Index member, Index from, Index to, Mat& logits);

  void save(Archive& archive) const;
  void restore(const Archive& archive);

 private:
  Index dim_;
  Index carried_;
  std::vector<Index> slots_;
  std::vector<Index> trials_;
  std::vector<Mat> waiting_;  ///< for each member: a row for each parameter, and a column for each particle
};

}  // namespace svmc

// A candidate's score on held-out rows, and whether chance could explain its lead over another's.
#pragma once

#include "host/select/pilots.hpp"

namespace svmc {

class Score {
 public:
  /// That of a candidate that failed.
  Score() = default;

  /// The log evidence, and a share of the log density of any forecasts, which were of so many rows each.
  Score(const Rehearsal& done, Index horizon);

  /// In nats.
  double total() const { return rows_.size() > 0 ? rows_.sum() : -HUGE_VAL; }

  /// Whether its lead is over two standard errors, as in Breiman's rule, or too large to put down to chance at all.
  bool beats(const Score& other) const;

 private:
  Vec rows_;
  Index run_ = 1;  ///< the rows whose scores depend on one forecast
  Index values_ = 0;
};

}  // namespace svmc

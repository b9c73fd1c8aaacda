// The one rule by which models are compared. Each candidate predicts rows that it was not fitted to, and the simplest
// wins that the best does not beat by a margin.
#pragma once

#include <algorithm>
#include <functional>

#include "support/linalg.hpp"

namespace svmc {

class Score {
 public:
  /// That of a candidate that failed, which any other beats.
  Score() = default;

  /// The predictive log density of each row of so many channels, or NaN for a row that was not predicted.
  Score(Vec log_densities, Index channels) : rows_(std::move(log_densities)), channels_(channels) {}

  /// Of errors with a row for each channel, taken as Gaussian with each channel's own mean square.
  static Score of_errors(const Mat& errors);

  /// The mean of several horizons' scores of the same rows.
  static Score mean_of(std::span<const Score> horizons);

  /// With the score of other channels of the same rows.
  Score beside(const Score& other) const;

  /// Less a penalty in nats a value, for a risk that the held-out rows cannot show.
  Score less(double penalty) const;

  bool failed() const { return rows_.size() == 0; }

  /// In nats a row.
  double mean() const;

  /// In nats, over the rows that both predicted.
  double lead_over(const Score& other) const;

  /// Whether that lead is over the margin: two standard errors, but at most 0.1 nats a value, and at least 10 nats.
  bool beats(const Score& other) const;

 private:
  Vec rows_;
  Index channels_ = 0;
};

/// The candidate of least complexity among those that the best does not beat. Each has a `score`.
template <class Candidates, class Complexity>
const auto& simplest_unbeaten(const Candidates& all, Complexity complexity) {
  const auto& best = *std::ranges::max_element(all, {}, [](const auto& one) { return one.score.mean(); });
  return *std::ranges::min_element(all, {}, [&](const auto& one) {
    return std::tuple(best.score.beats(one.score), std::invoke(complexity, one), -one.score.mean());
  });
}

}  // namespace svmc

// Filters of few particles, which put a start to the test on rows that it was not fitted to.
#pragma once

#include "host/method/estimator.hpp"
#include "host/start/score.hpp"

namespace svmc {

/// Enough to judge between models.
constexpr std::int64_t kPilotParticles = 200;

/// All that a choice knows of how the filter is run. It has no back end, particles or seed, so those have no say.
struct Judge {
  EngineFactory make_engine;
  int threads;
  std::function<void(const std::string&)> note = {};

  Judge alone() const { return {make_engine, 1}; }
};

/// The filter of the start's own method, with a read-out of any targets. That may learn while the model is held.
std::unique_ptr<Estimator> make_estimator(const Start& start, Options options, const EngineFactory& make_engine,
                                          bool holds_model = false);

/// The log evidence of some rows under a particle filter, for ranking the starts of one model.
double pilot_evidence(const Start& start, std::span<const RowView> rows, const Judge& judge);

/// The last quarter of any rows is held out.
inline Index training_rows(Index rows) { return rows - rows / 4; }

/// How a pilot did on the held-out rows, in a column for each. It is empty if the pilot failed.
struct Predictions {
  Vec evidence;
  Mat errors;  ///< of the forecasts; NaN where a value is missing, or nothing was forecast
  Mat sds;     ///< that the forecasts gave themselves
  Score of_targets = {};

  /// That of the targets, if the rows had any. Otherwise the log density one row ahead, and its mean with that of the
  /// forecasts if there were any.
  Score score() const;
};

/// The start may have seen only the training rows. Each run of `horizon` held-out rows is forecast before it is
/// filtered; with 0, none is.
Predictions predict_held_out(const Start& start, std::span<const RowView> rows, Index horizon, const Judge& judge);

}  // namespace svmc

// Filters of few particles, run only to judge between starts or models.
#pragma once

#include "host/method/estimator.hpp"
#include "host/start/start.hpp"

namespace svmc {

/// Enough to judge between models.
constexpr std::int64_t kJudgingParticles = 200;

/// The mean of so many paths is known to an eighth of their sd.
constexpr std::int64_t kJudgedPaths = 64;

/// On one thread of the host, and with no seed, so that neither changes a judgement.
inline Options pilot_options(const Options& options) {
  return {.backend = options.backend == Backend::reference ? Backend::reference : Backend::cpu, .threads = 1};
}

/// A filter of the start's own method, which is not vjf.
std::unique_ptr<Estimator> make_judged_filter(const Start& start, const Options& options, EngineFactory make_engine);

/// The log evidence of some rows, for choosing between starts.
double pilot_evidence(const Start& start, const Options& options, EngineFactory make_engine,
                      std::span<const RowView> rows);

/// How a pilot did on some rows, in a column for each.
struct Rehearsal {
  Vec evidence;
  Mat errors;  ///< of the forecasts; NaN where a value is missing, or nothing was forecast
  Mat sds;     ///< that the forecasts gave themselves
};

struct Forecasting {
  Index horizon = 0;  ///< each run of so many rows is forecast before it is filtered; with 0, none is
  EngineFactory make_engine = nullptr;
  Index placing = 1;  ///< a trial's first rows, which only place the state
};

/// It judges the rows after the first `training`, which are all that the start may have seen.
Rehearsal rehearse(Estimator& pilot, std::span<const RowView> rows, Index training, Forecasting forecasting = {});

/// That of a forecast of the rows from their inputs. It has no evidence.
Rehearsal judged_forecast(std::span<const RowView> rows, const std::function<Band(const Matrix& inputs)>& forecaster);
Rehearsal judged_forecast(Posterior posterior, std::span<const RowView> rows, EngineFactory make_engine);

/// The largest ratio of a channel's RMSEs, over the values that both have. It is 0 if there are none.
double error_ratio(const Mat& errors, const Mat& rivals);

/// As in "with 2.5 times the errors of".
std::string times_the_errors(double ratio);

}  // namespace svmc

// Filters of few particles, run only to judge between starts or models.
#pragma once

#include "host/method/estimator.hpp"
#include "host/start/start.hpp"

namespace svmc {

/// Enough to judge between models.
constexpr std::int64_t kJudgingParticles = 200;

/// The log evidence of some rows, for choosing between starts.
double pilot_evidence(const Start& start, const Options& options, EngineFactory make_engine,
                      std::span<const RowView> rows);

/// That of each row after the first `training`, which are all that the start may have seen.
Vec held_out_evidence(Estimator& pilot, std::span<const RowView> rows, std::size_t training);

/// The RMSE, in the channels' sds, of simulating the first trial from its inputs alone, once all the rows are learned.
/// Its first `placing` rows place the state.
double simulation_error(Estimator& pilot, const Frame& channels, EngineFactory make_engine,
                        std::span<const RowView> rows, std::size_t placing);

}  // namespace svmc

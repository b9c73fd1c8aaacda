// How well a learned model does on rows that it has not seen: the engineer's usual evidence.
#pragma once

#include "svmc/filter.hpp"

namespace svmc::report {

/// The correlations go up to this lag.
constexpr std::size_t kMostLag = 25;

struct ChannelScore {
  double rmse = 0;    ///< of the simulation
  double fit = 0;     ///< 100 (1 − rmse / the measured sd), as MATLAB's `compare` gives it
  double inside = 0;  ///< the share of values in the 90% interval
  double one_step_rmse = 0;
  double least_squares_rmse = 0;  ///< of Filter::least_squares; NaN if it has none
  /// Of the one-step residuals with themselves at lags from 0, and then with each input so many rows earlier.
  std::vector<std::vector<double>> correlations;
  double chance = 0;  ///< white residuals' correlations stay within this 99% of the time
};

struct Score {
  std::size_t first = 0;  ///< the rows that placed the state
  Matrix measured;        ///< the rest
  Band simulated;
  std::vector<ChannelScore> channels;
};

/// The options that the filter must have.
Options scoring(Options options);

/// Filters the first rows, and simulates the rest from their inputs alone. The residuals come from filtering those too.
Score score(Filter& filter, const Recording& recording, std::int64_t first, std::int64_t paths, std::uint64_t seed);

std::string score_page(const Score& score, const std::string& title, const std::vector<std::string>& channels);

}  // namespace svmc::report

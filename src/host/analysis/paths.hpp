// Sample paths as a Forecast.
#pragma once

#include "svmc/analysis.hpp"

namespace svmc {

/// Every path at one step, a row for each.
struct PathsAtStep {
  PathsAtStep(std::size_t paths, std::size_t dim, std::size_t channels);

  Matrix states;
  Matrix means;  ///< of the observations
  Matrix draws;
};

/// With room for every step. It refuses a size that is absurd; `record` is the numbers that a path carries.
Forecast empty_forecast(const ForecastOptions& options, std::size_t dim, std::size_t channels, std::size_t record);

/// They are in per cent.
void check_quantiles(std::span<const double> quantiles);

void describe_step(const PathsAtStep& paths, std::size_t step, std::span<const double> quantiles, Forecast& forecast);

/// Between the two nearest order statistics. It reorders the values.
double quantile(std::vector<double>& values, double share);

inline std::span<double> row_of(Matrix& matrix, std::size_t row) { return {&matrix(row, 0), matrix.columns}; }

}  // namespace svmc

#include "host/analysis/bands.hpp"

#include <algorithm>
#include <cmath>

#include "math/layout.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

constexpr double kMostForecastNumbers = 1e9;

Matrix zeros(std::size_t rows, std::size_t columns) { return {rows, columns, std::vector<double>(rows * columns)}; }

/// `means` and `draws` have a row for each path.
void describe(const Matrix& means, const Matrix& draws, std::size_t step, std::span<const double> quantiles,
              Band& band) {
  std::vector<double> column(draws.rows);
  const auto paths = static_cast<double>(draws.rows);
  for (std::size_t c = 0; c < draws.columns; ++c) {
    double mean = 0;
    double squares = 0;
    for (std::size_t p = 0; p < draws.rows; ++p) mean += means(p, c) / paths;
    for (std::size_t p = 0; p < draws.rows; ++p) squares += std::pow((column[p] = draws(p, c)) - mean, 2);
    band.mean(step, c) = mean;
    band.sd(step, c) = std::sqrt(squares / paths);
    band.low(step, c) = quantile(column, 0.05);
    band.high(step, c) = quantile(column, 0.95);
    for (std::size_t q = 0; q < quantiles.size(); ++q)
      band.quantiles[q](step, c) = quantile(column, quantiles[q] / 100);
  }
}

}  // namespace

double quantile(std::vector<double>& values, double share) {
  const double place = share * static_cast<double>(values.size() - 1);
  const auto below = values.begin() + static_cast<std::ptrdiff_t>(place);
  std::nth_element(values.begin(), below, values.end());
  const double above = below + 1 == values.end() ? *below : *std::min_element(below + 1, values.end());
  return std::lerp(*below, above, place - std::floor(place));
}

void check_quantiles(std::span<const double> quantiles) {
  if (std::ssize(quantiles) > math::kMostQuantiles)
    refuse("there may be at most ", math::kMostQuantiles, " quantiles.");
  for (const double percent : quantiles) {
    if (!(percent > 0 && percent < 100))
      refuse("a quantile is in per cent, above 0 and below 100, so it cannot be ", percent, ".");
  }
}

PathsAtStep::PathsAtStep(std::size_t paths, std::size_t dim, std::size_t channels)
    : states(zeros(paths, dim)), means(zeros(paths, channels)), draws(means) {}

Forecast empty_forecast(const ForecastOptions& options, std::size_t dim, std::size_t channels, std::size_t record) {
  if (options.steps < 1 || options.paths < 1) refuse("a forecast needs at least 1 step and 1 path.");
  check_quantiles(options.quantiles);
  const auto steps = static_cast<double>(options.steps);
  const auto paths = static_cast<double>(options.paths);
  const auto width = static_cast<double>(dim + channels);
  if (paths * (static_cast<double>(record) + 2 * width) +
          steps * width * (4 + static_cast<double>(options.quantiles.size()) + (options.samples ? paths : 0)) >
      kMostForecastNumbers)
    refuse("this forecast would hold over ", kMostForecastNumbers, " numbers. Ask for fewer steps or paths.");
  const Matrix states = zeros(options.steps, dim);
  const Matrix rows = zeros(options.steps, channels);
  const std::size_t kept = options.samples ? options.paths : 0;
  return {{states, states, states, states, std::vector(options.quantiles.size(), states)},
          {rows, rows, rows, rows, std::vector(options.quantiles.size(), rows)},
          std::vector(kept, states),
          std::vector(kept, rows)};
}

void describe_step(const PathsAtStep& paths, std::size_t step, std::span<const double> quantiles, Forecast& forecast) {
  for (std::size_t p = 0; p < forecast.state_paths.size(); ++p) {
    std::ranges::copy(paths.states.row(p), &forecast.state_paths[p](step, 0));
    std::ranges::copy(paths.draws.row(p), &forecast.observation_paths[p](step, 0));
  }
  describe(paths.states, paths.states, step, quantiles, forecast.states);
  describe(paths.means, paths.draws, step, quantiles, forecast.observations);
}

}  // namespace svmc

#include "report/map.hpp"

#include <algorithm>

namespace svmc::report {
namespace {

constexpr std::size_t kMostCells = 120;  // along each side
constexpr int kLevels = 8;
constexpr int kDots = 1000;

Matrix block_minima(const Matrix& values) {
  Matrix least{std::min(values.rows, kMostCells), std::min(values.columns, kMostCells)};
  least.values.assign(least.rows * least.columns, INFINITY);
  for (std::size_t i = 0; i < values.rows; ++i) {
    for (std::size_t j = 0; j < values.columns; ++j) {
      double& cell = least(i * least.rows / values.rows, j * least.columns / values.columns);
      cell = std::min(cell, values(i, j));
    }
  }
  return least;
}

}  // namespace

Chart map_chart(const Map& map, const Matrix& values, std::string across, std::string up) {
  constexpr int kWidth = 1000;
  const double aspect = std::clamp((map.high[1] - map.low[1]) / (map.high[0] - map.low[0]), 0.3, 1.0);
  Chart chart(kWidth, static_cast<int>(kWidth * aspect), std::move(across), std::move(up));
  const Matrix cells = block_minima(values);
  std::vector<double> sorted = cells.values;
  std::ranges::sort(sorted);
  const auto shade = [&](std::size_t i, std::size_t j) {  // by rank, so that a few extremes do not wash out the rest
    return (std::ranges::lower_bound(sorted, cells(i, j)) - sorted.begin()) * kLevels / std::ssize(sorted);
  };
  const auto corner = [&](std::size_t i, std::size_t j) {
    return Point{std::lerp(map.low[0], map.high[0], static_cast<double>(i) / static_cast<double>(cells.rows)),
                 std::lerp(map.low[1], map.high[1], static_cast<double>(j) / static_cast<double>(cells.columns))};
  };
  for (std::size_t i = 0; i < cells.rows; ++i) {
    for (std::size_t first = 0, j = 1; j <= cells.columns; ++j) {
      if (j < cells.columns && shade(i, j) == shade(i, first)) continue;
      chart.box(corner(i, first), corner(i + 1, j),
                0.7 * std::pow(1 - static_cast<double>(shade(i, first)) / kLevels, 2));
      first = j;
    }
  }
  return chart;
}

void draw_cloud(Chart& chart, const Map& map, const Particles& cloud) {
  double owed = 0.5;
  for (std::size_t p = 0; p < cloud.states.rows; ++p) {
    owed += kDots * cloud.weights[p];
    if (owed >= 1) chart.dot({cloud.states(p, map.states[0]), cloud.states(p, map.states[1])}, "particle");
    owed -= std::floor(owed);
  }
}

}  // namespace svmc::report

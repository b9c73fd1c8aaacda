#include "report/tuning.hpp"

#include <algorithm>
#include <iomanip>

#include "report/chart.hpp"
#include "support/text.hpp"

namespace svmc::report {
namespace {

constexpr std::size_t kMostCurves = 120;
constexpr std::size_t kSide = 28;  // of the grid
constexpr std::size_t kShades = 12;

/// Over the centres' box in the first two coordinates, with the first running fastest. Any others are those of the
/// nearest centre, so that the plane is draped over the manifold.
Matrix grid_over(const Matrix& centres) {
  const std::size_t drawn = std::min<std::size_t>(centres.columns, 2);
  double low[2] = {HUGE_VAL, HUGE_VAL};
  double high[2] = {-HUGE_VAL, -HUGE_VAL};
  for (std::size_t k = 0; k < centres.rows * drawn; ++k) {
    low[k % drawn] = std::min(low[k % drawn], centres(k / drawn, k % drawn));
    high[k % drawn] = std::max(high[k % drawn], centres(k / drawn, k % drawn));
  }
  Matrix points{kSide * (drawn == 1 ? 4 : kSide), centres.columns};
  for (std::size_t p = 0; p < points.rows; ++p) {
    const std::size_t across = drawn == 1 ? points.rows : kSide;
    const std::size_t up = p / across;
    const double at[2] = {std::lerp(low[0], high[0], static_cast<double>(p % across) / static_cast<double>(across - 1)),
                          std::lerp(low[drawn - 1], high[drawn - 1], static_cast<double>(up) / (kSide - 1))};
    const auto distance = [&](std::size_t k) {
      return std::hypot(centres(k, 0) - at[0], centres(k, drawn - 1) - at[drawn - 1]);
    };
    std::size_t nearest = 0;
    for (std::size_t k = 1; k < centres.rows; ++k) nearest = distance(k) < distance(nearest) ? k : nearest;
    for (std::size_t i = 0; i < centres.columns; ++i) points.values.push_back(i < drawn ? at[i] : centres(nearest, i));
  }
  return points;
}

/// `shares` run from 0 to 1.
std::string curve(const std::vector<double>& shares) {
  std::string path;
  for (std::size_t p = 0; p < shares.size(); ++p)
    path += concat(std::setprecision(3), kSide * static_cast<double>(p) / static_cast<double>(shares.size()), ',',
                   (kSide - 2) * (1 - shares[p]) + 1, ' ');
  return concat("<path class='mean' stroke-width='.4' d='M", path, "'/>");
}

/// One path for each shade keeps a page of many channels small.
std::string heat_map(const std::vector<double>& shares) {
  std::string squares[kShades + 1];
  for (std::size_t p = 0; p < shares.size(); ++p)
    squares[std::lround(shares[p] * kShades)] += concat('M', p % kSide, ',', kSide - 1 - p / kSide, "h1v1h-1z");
  std::string svg;
  for (std::size_t shade = 1; shade <= kShades; ++shade)
    svg += concat("<path class='rate' opacity='", std::setprecision(2), static_cast<double>(shade) / kShades, "' d='",
                  squares[shade], "'/>");
  return svg;
}

}  // namespace

std::string tuning_figures(const Filter& filter, const std::vector<std::string>& labels) {
  const Model model = filter.model();
  if (!model.has("emission.centres")) return "";
  const Matrix points = grid_over(model.get("emission.centres"));
  const Matrix means = filter.tuning_curves(points, std::vector<double>(filter.summary().inputs));
  std::string html;
  for (std::size_t c = 0; c < std::min(means.columns, kMostCurves); ++c) {
    std::vector<double> shares(means.rows);
    for (std::size_t p = 0; p < means.rows; ++p) shares[p] = means(p, c);
    const auto [least, most] = std::ranges::minmax(shares);
    for (double& share : shares) share = most > least ? (share - least) / (most - least) : 0;
    html += concat("<figure><svg role='img' aria-label='", escaped(labels[c]), "' viewBox='0 0 ", kSide, ' ', kSide,
                   "'>", points.columns == 1 ? curve(shares) : heat_map(shares), "</svg><figcaption>",
                   escaped(labels[c]), "<br>", std::setprecision(2), least, " to ", most, "</figcaption></figure>");
  }
  return html;
}

}  // namespace svmc::report

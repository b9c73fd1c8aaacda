// A state that is made to carry the targets, by reduced-rank regression of the future on the past.
//
// The next few rows, targets included, are regressed on the last few rows of the channels alone. The state is the
// leading principal components of what that foretells (as in the preferential identification of Sani et al. 2021). So
// it needs no target once it is running.
#include "host/start/start.hpp"

namespace svmc {
namespace {

constexpr Index kPastRows = 5;
constexpr Index kFutureRows = 3;

/// The past has fewer rows, rather than more values than this.
constexpr Index kMostPastValues = 2000;

/// For each standardised regressor, in rows. Results hardly change from a fifth of this to four times it.
constexpr double kPastRidge = 0.5;

constexpr Index kRowsToGuide = 32;

/// Of the leading component's variance. Anything less is round-off.
constexpr double kLeastComponent = 1e-10;

/// In sds from each column's mean, with 0 for what is missing.
Mat standardised(Mat columns) {
  for (auto column : columns.colwise()) {
    const Vec seen = without_missing(column);
    const bool varies = seen.size() > 1 && seen.minCoeff() < seen.maxCoeff();
    column =
        varies ? Vec(column.array().isNaN().select(0, Frame::of(seen).inner_rows(column))) : Vec::Zero(column.size());
  }
  return columns;
}

/// Each row beside the next so many of its trial in a direction of time, 1 or −1.
Mat with_neighbours(const Mat& rows, const std::vector<bool>& restarts, Index count, Index direction) {
  Mat all = Mat::Zero(rows.rows(), count * rows.cols());
  for (Index t = 0; t < rows.rows(); ++t) {
    for (Index k = 0, at = t; k < count && at >= 0 && at < rows.rows(); ++k, at += direction) {
      if (k > 0 && restarts[std::max(at, at - direction)]) break;
      all.row(t).segment(k * rows.cols(), rows.cols()) = rows.row(at);
    }
  }
  return all;
}

/// White states, turned so that their innovations are uncorrelated too, as a start's diagonal noise takes them to be.
/// The slowest come first.
Mat with_plain_innovations(const Mat& states) {
  const Index steps = states.rows() - 1;
  const Mat memory = states.bottomRows(steps).transpose() * states.topRows(steps);
  return states * spectrum(gram_of(memory)).vectors;
}

}  // namespace

std::span<const RowView> calibration_rows(std::span<const RowView> rows) {
  if (std::ranges::count_if(rows, &RowView::has_target) < kRowsToGuide) return rows;
  while (!rows.back().has_target()) rows = rows.first(rows.size() - 1);
  return rows;
}

std::optional<Path> guided_path(const Spec& spec, const HeldRows& rows) {
  const auto known = static_cast<double>((!rows.targets.array().isNaN()).count());
  if (spec.targets == 0 || known < static_cast<double>(kRowsToGuide * spec.targets)) return std::nullopt;
  const auto count = static_cast<double>(rows.observations.rows());
  const Mat channels = standardised(rows.observations);
  // The targets together weigh as much as the channels, however many of their values are missing.
  const double weight = std::sqrt(static_cast<double>(spec.channels) * spec.targets) * count / known;
  const Mat future =
      with_neighbours(side_by_side(channels, weight * standardised(rows.targets)), rows.restarts, kFutureRows, 1);
  const Mat past =
      with_neighbours(channels, rows.restarts, std::clamp<Index>(kMostPastValues / spec.channels, 1, kPastRows), -1);

  const Mat gram = past.transpose() * past;
  Mat ridged = gram;
  ridged.diagonal().array() += kPastRidge * static_cast<double>(past.cols());
  const Mat weights = solve_symmetric(ridged, past.transpose() * future);
  const Spectrum told = spectrum(weights.transpose() * Mat(gram * weights) / count);
  if (spec.dim > told.values.size() || !(told.values[spec.dim - 1] > kLeastComponent * told.values[0]))
    return std::nullopt;
  const Vec units = told.values.head(spec.dim).cwiseSqrt().cwiseInverse();
  return Path{with_plain_innovations(past * Mat(weights * told.vectors.leftCols(spec.dim) * units.asDiagonal()))};
}

}  // namespace svmc

#include "host/select/score.hpp"

#include <numbers>

namespace svmc {
namespace {

/// The errors of one forecast are alike, so each counts for less than a row's evidence.
constexpr double kForecastShare = 0.25;

constexpr double kStandardErrors = 2;

/// One disaster makes its own standard error, so no more is ever put down to chance than so many nats, and so many more
/// for each value.
constexpr double kMostChance = 10;
constexpr double kMostChanceAValue = 0.1;

double standard_error_of_sum(const Vec& terms) { return (terms.array() - terms.mean()).matrix().norm(); }

}  // namespace

/// A forecast's density is taken as Laplace's, which an outlier does not rule.
Score::Score(const Rehearsal& done, Index horizon) : run_(std::max<Index>(horizon, 1)), values_(done.errors.size()) {
  const Eigen::ArrayXXd scales = done.sds / std::numbers::sqrt2;
  const Mat densities = -(2 * scales).log() - done.errors.array().abs() / scales;
  rows_ = done.evidence + kForecastShare * densities.array().isNaN().select(0, densities).colwise().sum().transpose();
}

bool Score::beats(const Score& other) const {
  if (rows_.size() == 0 || other.rows_.size() == 0) return rows_.size() > 0;
  const Vec gains = rows_ - other.rows_;
  Vec runs = Vec::Zero((gains.size() - 1) / run_ + 1);
  for (Index t = 0; t < gains.size(); ++t) runs[t / run_] += gains[t];
  const double error = std::max(standard_error_of_sum(gains), standard_error_of_sum(runs));
  return gains.sum() >
         std::min(kStandardErrors * error, kMostChance + kMostChanceAValue * static_cast<double>(values_));
}

}  // namespace svmc

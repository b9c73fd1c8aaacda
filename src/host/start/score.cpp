#include "host/start/score.hpp"

#include <cmath>

namespace svmc {
namespace {

/// Breiman's rule, with two standard errors for his one.
constexpr double kStandardErrors = 2;

/// Neighbouring rows' scores are alike, so the standard error is that of the sums over so many stretches.
constexpr Index kScoredStretches = 16;

/// In nats a value, which is 10% of an RMSE. One disaster makes its own standard error, so no more is ever put down to
/// chance.
constexpr double kWidestMargin = 0.1;

/// In nats. A smaller lead is not worth a larger model, however sure it is.
constexpr double kNarrowestMargin = 10;

/// It gives errors that are all zero a density.
constexpr double kLeastMeanSquare = 1e-200;

}  // namespace

Score Score::of_errors(const Mat& errors) {
  Vec rows = Vec::Zero(errors.cols());
  for (const auto channel : errors.rowwise()) {
    const Vec seen = without_missing(channel);
    const double variance = seen.squaredNorm() / static_cast<double>(seen.size()) + kLeastMeanSquare;
    if (!std::isfinite(variance)) return {};
    rows.array() -= (channel.transpose().array().square() / variance + std::log(variance)) / 2;
  }
  return {rows, errors.rows()};
}

Score Score::mean_of(std::span<const Score> horizons) {
  if (std::ranges::any_of(horizons, &Score::failed)) return {};
  Vec sum = Vec::Zero(horizons[0].rows_.size());
  for (const Score& one : horizons) sum += one.rows_;
  return {sum / static_cast<double>(horizons.size()), horizons[0].channels_};
}

Score Score::beside(const Score& other) const {
  return failed() || other.failed() ? Score() : Score(rows_ + other.rows_, channels_ + other.channels_);
}

Score Score::less(double penalty) const {
  return {rows_.array() - penalty * static_cast<double>(channels_), channels_};
}

double Score::mean() const {
  const Vec seen = without_missing(rows_);
  return seen.size() > 0 ? seen.mean() : -HUGE_VAL;
}

double Score::lead_over(const Score& other) const { return without_missing(rows_ - other.rows_).sum(); }

bool Score::beats(const Score& other) const {
  if (failed() || other.failed()) return !failed();
  const Vec gains = without_missing(rows_ - other.rows_);
  Vec stretches = Vec::Zero(kScoredStretches);
  for (Index t = 0; t < gains.size(); ++t) stretches[t * kScoredStretches / gains.size()] += gains[t];
  const double chance = kStandardErrors * (stretches.array() - stretches.mean()).matrix().norm();
  const auto values = static_cast<double>(gains.size() * channels_);
  return gains.sum() > std::max(kNarrowestMargin, std::fmin(chance, kWidestMargin * values));
}

}  // namespace svmc

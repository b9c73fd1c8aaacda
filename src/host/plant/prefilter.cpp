#include "host/plant/prefilter.hpp"

namespace svmc::plant {
namespace {

/// The ratio falls by this factor in each pass. After so many it is lost in the round-off of the whitening.
constexpr double kRatioStep = 10;
constexpr int kPasses = 12;

constexpr double kLeastSimulatedShare = 0.8;

/// Multiplies the steps by L⁻¹, where L·Lᵀ is the residuals' covariance. That is banded, and so is L.
void whiten(Steps& steps, const Vec& slopes, double ratio) {
  const Index lags = slopes.size();
  const Vec denominator = stacked(Vec::Ones(1), -slopes);
  const Vec covariances = Vec::NullaryExpr(lags + 1, [&](Index gap) {
    return denominator.head(lags + 1 - gap).dot(denominator.tail(lags + 1 - gap)) + (gap == 0 ? ratio : 0);
  });
  Mat factor = Mat::Zero(lags + 1, steps.values.cols());  // (back, i) is L(i, i − back)
  for (Index i = 0; i < factor.cols(); ++i) {
    for (Index back = std::min(lags, i); back >= 0; --back) {
      const Index gap = steps.rows[i].begin - steps.rows[i - back].begin;
      const double rest = (gap <= lags ? covariances[gap] : 0) -
                          factor.col(i).tail(lags - back).dot(factor.col(i - back).segment(1, lags - back));
      factor(back, i) = back > 0 ? rest / factor(0, i - back) : std::sqrt(std::max(rest, 1.0));  // v is new each time
    }
    for (Mat* const part : {&steps.values, &steps.changes}) {
      for (Index back = 1; back <= std::min(lags, i); ++back) part->col(i) -= factor(back, i) * part->col(i - back);
      part->col(i) /= factor(0, i);
    }
  }
}

}  // namespace

bool can_be_prefiltered(const Candidate& linear) {
  const Record& record = *linear.record;
  const auto variance_simulated = [&](const Terms& terms) {
    double sum = 0;
    for (const auto [begin, end] : stretches_of(record, terms, {0, record.size()}, record.size(), record.size()))
      sum += without_missing(record.outputs.row(0).segment(begin, end - begin)).squaredNorm();
    return sum;
  };
  return variance_simulated(linear.terms.filtering(1)) > kLeastSimulatedShare * variance_simulated(linear.terms);
}

Candidate prefiltered(const Candidate& linear) {
  const Steps steps = steps_of(*linear.record, linear.terms, {0, linear.record->size()});
  Candidate last = linear;
  std::optional<Candidate> best;
  for (int pass = 1; pass <= kPasses; ++pass) {
    const double ratio = std::pow(kRatioStep, -pass);
    Steps white = steps;
    whiten(white, last.terms.linear_slopes(last.weights.back()).transpose(), ratio);
    last = Candidate(linear.record, linear.terms.filtering(ratio), white);
    if (!best || last.score.mean() > best->score.mean()) best = last;
    if (last.score.failed()) break;
  }
  return *best;
}

}  // namespace svmc::plant

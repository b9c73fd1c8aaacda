#include "host/adapt/innovations.hpp"

#include <algorithm>
#include <cmath>

namespace svmc::adapt {
namespace {

/// The forgetting factors that are tried are the powers of this, down to kLeastShare, for as long as each gains
/// kLeastForgettingGain nats on the last: half a nat is what one more free parameter gains by chance.
constexpr double kDiscount = 0.1;
constexpr double kLeastShare = 1e-9;
constexpr double kLeastForgettingGain = 0.5;

/// A gate at 10 sds, which Gaussian noise never passes. It scales with the block's median NIS, so that a change of the
/// whole system is not taken for outliers.
constexpr double kOutlierNis = 100;

/// For each move and axis, in units of the axis's shape.
struct Errors {
  Mat squares;
  Mat model_variances;  ///< the variance of the weights' prediction
  Mat variances;
};

Errors errors_of(const Regression& regression, const Statistics& known, const Transitions& transitions,
                 const Features& features) {
  const Index each = regression.axes_each();
  Errors errors{transitions.change, transitions.change, transitions.change};
  for (Index f = 0; f < regression.factors(); ++f) {
    const Weights weights = regression.weights(known[f]);
    const Mat spread = features.values * weights.root();
    errors.squares.middleCols(f, each) -= features.values * weights.mean();
    errors.model_variances.middleCols(f, each).colwise() = spread.rowwise().squaredNorm();
    errors.variances.middleCols(f, each).colwise() = regression.variances(transitions, features, f);
  }
  errors.squares = errors.squares.cwiseAbs2() * regression.levels.shape.cwiseInverse().asDiagonal();
  return errors;
}

}  // namespace

void drop_outliers(const Regression& regression, const Statistics& known, Transitions& transitions,
                   const Features& features, int reach) {
  const Errors errors = errors_of(regression, known, transitions, features);
  const Vec nis = errors.squares.cwiseQuotient(errors.model_variances + errors.variances).rowwise().mean();
  std::vector<double> sorted = as_array(nis);
  const auto middle = sorted.begin() + transitions.size() / 2;
  std::nth_element(sorted.begin(), middle, sorted.end());
  for (Index i = 0; i < transitions.size(); ++i) {
    if (nis[i] > kOutlierNis * std::max(1.0, *middle))
      transitions.weight.segment(i, std::min<Index>(reach + 1, transitions.size() - i)).setZero();
  }
}

Regression Forgetting::widened(Regression regression) {
  if (regression.basis.gp().trend.learn)
    regression.levels.trend = std::max(regression.levels.trend, regression.levels.noise * regression.ratios.minCoeff());
  return regression;
}

/// The moves' likelihood is taken at the scale that suits them best, if that is above the present one. Otherwise more
/// noise would be mistaken for other dynamics.
Forgetting weigh_forgetting(const Regression& regression, const Statistics& known, const Transitions& transitions,
                            const Features& features) {
  const Statistics fresh = regression.learn(transitions, features);
  const double count = transitions.weight.sum() * static_cast<double>(transitions.change.cols());
  const double squares = regression.squares(transitions, features);
  const Regression changed = Forgetting::widened(regression);
  const auto log_likelihood = [&](double share) {
    const Statistics kept = discounted(known, share);
    const Regression& prior = share < 1 ? changed : regression;
    const Fit before = prior.fit(kept);
    const Fit after = prior.fit(kept + fresh);
    const double misfit = squares - (after.explained - before.explained);
    const double scale = std::max(1.0, misfit / count);
    return -(misfit / scale + count * std::log(scale) + after.log_shrinkage - before.log_shrinkage) / 2;
  };
  const double steady = log_likelihood(1);
  Forgetting best{kDiscount, log_likelihood(kDiscount) - steady};
  while (best.gain > 0 && best.share > kLeastShare) {
    const double share = best.share * kDiscount;
    const double gain = log_likelihood(share) - steady;
    if (!(gain > best.gain + kLeastForgettingGain)) break;
    best = {share, gain};
  }
  return best;
}

Drift measure_drift(const Regression& regression, const Statistics& known, const Transitions& transitions,
                    const Features& features) {
  const Index each = regression.axes_each();
  const double rows = transitions.weight.sum();
  const Vec usual = features.values.transpose() * transitions.weight / rows;
  Drift drift{transitions.change.transpose() * transitions.weight / rows, 0};
  for (Index f = 0; f < regression.factors(); ++f) {
    const Weights weights = regression.weights(known[f]);
    const double variance = (weights.root().transpose() * usual).squaredNorm() +
                            transitions.weight.dot(regression.variances(transitions, features, f)) / (rows * rows);
    auto errors = drift.errors.segment(f, each);
    errors -= weights.mean().transpose() * usual;
    drift.nis += errors.cwiseAbs2().cwiseQuotient(regression.levels.shape.segment(f, each)).sum() / variance;
  }
  drift.nis /= static_cast<double>(drift.errors.size());
  return drift;
}

Vec noise_ratios(const Regression& regression, const Statistics& known, const Transitions& transitions,
                 const Features& features) {
  const Errors errors = errors_of(regression, known, transitions, features);
  Vec ratios(transitions.change.cols());
  for (Index a = 0; a < ratios.size(); ++a) {
    // The noise is only a share of a move's variance; the rest is what the inducing points leave unexplained.
    const Vec variance = errors.variances.col(a);
    const double noise = regression.levels.noise * regression.ratios[a / regression.axes_each()];
    const Vec excess = (errors.squares.col(a) + errors.model_variances.col(a)).array() / variance.array() - 1;
    ratios[a] = 1 + noise * transitions.weight.dot(excess.cwiseQuotient(variance)) / transitions.weight.sum();
  }
  return ratios;
}

}  // namespace svmc::adapt

#include "host/adapt/surprise.hpp"

#include <algorithm>
#include <cmath>

namespace svmc::adapt {
namespace {

constexpr double kFade = 0.1;  // the shares of the past that are tried are its powers
constexpr double kWild = 100;  // a squared error, over the usual one

/// For each move and axis, in units of the axis's shape.
struct Errors {
  Mat squares;
  Mat doubts;  ///< the variance of the weights' prediction
  Mat variances;
};

Errors errors_of(const Regression& regression, const Knowledge& known, const Moves& moves, const Features& features) {
  const Index each = regression.axes_each();
  Errors errors{moves.change, moves.change, moves.change};
  for (Index f = 0; f < regression.factors(); ++f) {
    const Weights weights = regression.weights(known[f]);
    const Mat spread = features.values * weights.root();
    errors.squares.middleCols(f, each) -= features.values * weights.mean();
    errors.doubts.middleCols(f, each).colwise() = spread.rowwise().squaredNorm();
    errors.variances.middleCols(f, each).colwise() = regression.variances(moves, features, f);
  }
  errors.squares = errors.squares.cwiseAbs2() * regression.levels.shape.cwiseInverse().asDiagonal();
  return errors;
}

}  // namespace

void drop_outliers(const Regression& regression, const Knowledge& known, Moves& moves, const Features& features,
                   int reach) {
  const Errors errors = errors_of(regression, known, moves, features);
  const Vec surprise = errors.squares.cwiseQuotient(errors.doubts + errors.variances).rowwise().mean();
  std::vector<double> sorted = as_array(surprise);
  const auto middle = sorted.begin() + moves.size() / 2;
  std::nth_element(sorted.begin(), middle, sorted.end());
  for (Index i = 0; i < moves.size(); ++i) {
    if (surprise[i] > kWild * std::max(1.0, *middle))
      moves.weight.segment(i, std::min<Index>(reach + 1, moves.size() - i)).setZero();
  }
}

Regression Forgetting::widened(Regression regression) {
  if (regression.basis.gp().trend.learn)
    regression.levels.trend = std::max(regression.levels.trend, regression.levels.noise * regression.ratios.minCoeff());
  return regression;
}

/// The moves' likelihood is taken at the scale that suits them best, if that is above the present one. Otherwise more
/// noise would be mistaken for other dynamics.
Forgetting weigh_forgetting(const Regression& regression, const Knowledge& known, const Moves& moves,
                            const Features& features) {
  const Knowledge fresh = regression.learn(moves, features);
  const double count = moves.weight.sum() * static_cast<double>(moves.change.cols());
  const double squares = regression.squares(moves, features);
  const Regression changed = Forgetting::widened(regression);
  const auto log_likelihood = [&](double share) {
    const Knowledge kept = faded(known, share);
    const Regression& prior = share < 1 ? changed : regression;
    const Fit before = prior.fit(kept);
    const Fit after = prior.fit(kept + fresh);
    const double misfit = squares - (after.explained - before.explained);
    const double scale = std::max(1.0, misfit / count);
    return -(misfit / scale + count * std::log(scale) + after.log_shrinkage - before.log_shrinkage) / 2;
  };
  const double steady = log_likelihood(1);
  Forgetting best{kFade, log_likelihood(kFade) - steady};
  while (best.gain > 0 && best.share > 1e-9) {
    const double share = best.share * kFade;
    const double gain = log_likelihood(share) - steady;
    if (!(gain > best.gain + 0.5)) break;
    best = {share, gain};
  }
  return best;
}

Drift level_drift(const Regression& regression, const Knowledge& known, const Moves& moves, const Features& features) {
  const Index each = regression.axes_each();
  const double rows = moves.weight.sum();
  const Vec usual = features.values.transpose() * moves.weight / rows;
  Drift drift{moves.change.transpose() * moves.weight / rows, 0};
  for (Index f = 0; f < regression.factors(); ++f) {
    const Weights weights = regression.weights(known[f]);
    const double variance = (weights.root().transpose() * usual).squaredNorm() +
                            moves.weight.dot(regression.variances(moves, features, f)) / (rows * rows);
    auto errors = drift.errors.segment(f, each);
    errors -= weights.mean().transpose() * usual;
    drift.surprise += errors.cwiseAbs2().cwiseQuotient(regression.levels.shape.segment(f, each)).sum() / variance;
  }
  drift.surprise /= static_cast<double>(drift.errors.size());
  return drift;
}

Vec noise_ratios(const Regression& regression, const Knowledge& known, const Moves& moves, const Features& features) {
  const Errors errors = errors_of(regression, known, moves, features);
  Vec ratios(moves.change.cols());
  for (Index a = 0; a < ratios.size(); ++a) {
    // The noise is only a share of a move's variance; the rest is what the inducing points leave unexplained.
    const Vec variance = errors.variances.col(a);
    const double noise = regression.levels.noise * regression.ratios[a / regression.axes_each()];
    const Vec excess = (errors.squares.col(a) + errors.doubts.col(a)).array() / variance.array() - 1;
    ratios[a] = 1 + noise * moves.weight.dot(excess.cwiseQuotient(variance)) / moves.weight.sum();
  }
  return ratios;
}

}  // namespace svmc::adapt

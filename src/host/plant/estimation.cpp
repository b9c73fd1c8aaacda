#include "host/plant/estimation.hpp"

#include <utility>

namespace svmc::plant {
namespace {

constexpr int kRelevanceSweeps = 30;
constexpr int kNewtonSteps = 8;
constexpr double kLeastNewtonGain = 0.3;  // in χ²

/// In sds of the output and the inputs. A linear weight may be anything sensible.
constexpr double kWidestPrior = 10;

/// Of the noise: a group that one step cannot see may still matter over many.
constexpr double kNarrowestRefinedPrior = 0.1;

/// Of the changes' sum of squares. Below it is the round-off of the normal equations.
constexpr double kLeastResidual = 1e-14;

Mat gram_of(const Mat& columns) {
  Mat gram = Mat::Zero(columns.rows(), columns.rows());
  if (columns.cols() > 0) gram.selfadjointView<Eigen::Lower>().rankUpdate(columns);  // Eigen divides by that count
  return gram.selfadjointView<Eigen::Lower>();
}

}  // namespace

NormalEquations::NormalEquations(const Record& record, const Terms& terms, Stretch rows) {
  Stretches steps = stretches_of(record, terms.orders(), rows, 1, 1);
  std::erase_if(steps, [&](Stretch step) { return record.is_saturated(step.begin); });
  const Simulated still = simulate_stretches(record, terms, Vec::Zero(terms.size()), steps, true);
  gram = gram_of(still.jacobian);
  cross = still.jacobian * still.errors;
  squares = still.errors.squaredNorm();
  count = static_cast<double>(still.errors.size());
}

void NormalEquations::add(const NormalEquations& other, double sign) {
  gram += sign * other.gram;
  cross += sign * other.cross;
  squares += sign * other.squares;
  count += sign * other.count;
}

Prior relevances(const NormalEquations& equations, const Terms& terms) {
  const Index size = terms.size();
  const double first = equations.squares / equations.count;
  Prior prior{Vec::Constant(size, 100 * first), first};
  prior.variances.head(terms.linear()).setConstant(kWidestPrior);
  for (int sweep = 0; sweep < kRelevanceSweeps; ++sweep) {
    const Mat covariance = solve_symmetric(
        equations.gram / prior.noise + Mat(prior.variances.cwiseInverse().asDiagonal()), Mat::Identity(size, size));
    const Vec weights = least_squares(equations, prior);
    const Vec determined = 1 - covariance.diagonal().cwiseQuotient(prior.variances).array();
    const double residual = equations.squares + weights.dot(equations.gram * weights - 2 * equations.cross);
    prior.noise =
        std::max(residual, kLeastResidual * equations.squares) / std::max(equations.count - determined.sum(), 1.0);
    for (Index begin = terms.linear(), count = 0; begin < size; begin += std::exchange(count, 0)) {
      while (begin + count < size && terms.group(begin + count) == terms.group(begin)) ++count;
      const double variance =
          weights.segment(begin, count).squaredNorm() / std::max(determined.segment(begin, count).sum(), 1e-9);
      prior.variances.segment(begin, count).setConstant(std::min(std::max(variance, 1e-9 * prior.noise), kWidestPrior));
    }
  }
  return prior;
}

Vec least_squares(const NormalEquations& equations, const Prior& prior) {
  return solve_symmetric(equations.gram + Mat((prior.noise * prior.variances.cwiseInverse()).asDiagonal()),
                         equations.cross);
}

Vec refine_by_simulation(const Record& record, const Terms& terms, const Prior& prior, Vec weights,
                         const Stretches& stretches) {
  const Vec precisions = prior.variances.cwiseMax(kNarrowestRefinedPrior * prior.noise).cwiseInverse();
  for (int sweep = 0; sweep < kNewtonSteps; ++sweep) {
    const auto [errors, jacobian] = simulate_stretches(record, terms, weights, stretches, true);
    const Index count = errors.size();
    if (count < 2) break;
    // Neighbouring errors are alike, so each counts for less: as in a first-order autoregression, but a stretch for
    // one.
    const double alike =
        std::clamp(errors.head(count - 1).dot(errors.tail(count - 1)) / errors.squaredNorm(), 0.0, 1.0);
    const double variance = errors.squaredNorm() * std::min((1 + alike) / (1 - alike) / static_cast<double>(count),
                                                            1 / static_cast<double>(stretches.size()));
    const auto cost = [&](const Vec& at, const Vec& left) {
      return left.squaredNorm() / variance + precisions.dot(at.cwiseAbs2());
    };
    const Vec step = solve_symmetric(gram_of(jacobian) / variance + Mat(precisions.asDiagonal()),
                                     jacobian * errors / variance - precisions.cwiseProduct(weights));
    double gain = 0;
    for (const double share : {1.0, 0.3, 0.1, 0.03}) {
      const Vec tried = weights + share * step;
      gain = cost(weights, errors) - cost(tried, simulate_stretches(record, terms, tried, stretches).errors);
      if (!(gain > 0)) continue;
      weights = tried;
      break;
    }
    if (!(gain > kLeastNewtonGain)) break;
  }
  return weights;
}

}  // namespace svmc::plant

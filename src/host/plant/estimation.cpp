#include "host/plant/estimation.hpp"

#include <utility>

#include "host/simd/threads.hpp"

namespace svmc::plant {
namespace {

constexpr int kNewtonSteps = 8;
constexpr double kLeastNewtonGain = 0.3;  // in χ²

/// In sds of the output and the inputs. A linear weight may be anything sensible.
constexpr double kWidestPrior = 10;

/// Of the noise: a group that one step cannot see may still matter over many.
constexpr double kNarrowestRefinedPrior = 0.1;

/// Of the changes' sum of squares. Below it is the round-off of the normal equations.
constexpr double kLeastResidual = 1e-14;

/// Stretches are summed in parts of so many, whatever the threads, which also bounds the Jacobian's size.
constexpr std::size_t kStretchesAPart = 64;

NormalEquations equations_of(const Record& record, const Terms& terms, const Vec& weights, const Stretches& stretches,
                             bool jacobian, int threads) {
  std::vector<NormalEquations> parts(stretches.size() / kStretchesAPart + 1);
  in_parallel(threads, static_cast<int>(parts.size()), [&](int /*thread*/, int i) {
    const auto rest = std::span(stretches).subspan(i * kStretchesAPart);
    parts[i] = NormalEquations(
        simulate_stretches(record, terms, weights, rest.first(std::min(rest.size(), kStretchesAPart)), jacobian));
  });
  for (std::size_t i = 1; i < parts.size(); ++i) parts[0].add(parts[i]);
  return parts[0];
}

Mat precision_of(const NormalEquations& equations, const Prior& prior) {
  return equations.gram / prior.noise + Mat(prior.variances.cwiseInverse().asDiagonal());
}

/// The other weights make up for the change as far as they can, under a quadratic cost with this Hessian.
Vec made_stable(Vec weights, const Terms& terms, const Mat& hessian) {
  if (!weights.allFinite()) return weights;
  const Mat slopes = terms.linear_slopes(weights).transpose();
  const Vec change = (stabilised(slopes) - slopes).transpose();
  if (change.isZero(0)) return weights;
  const Index lags = change.size();
  const Index rest = weights.size() - lags;
  weights.head(lags) += change;
  weights.tail(rest) -=
      solve_symmetric(hessian.bottomRightCorner(rest, rest), hessian.bottomLeftCorner(rest, lags) * change);
  return weights;
}

}  // namespace

NormalEquations::NormalEquations(const Simulated& simulated) {
  const auto& [errors, jacobian] = simulated;
  gram = gram_of(jacobian);
  cross = jacobian * errors.head(jacobian.cols());
  squares = errors.squaredNorm();
  count = static_cast<double>(errors.size());
  if (count > 0) neighbours = errors.head(errors.size() - 1).dot(errors.tail(errors.size() - 1));
}

NormalEquations step_equations(const Record& record, const Terms& terms, Stretch rows, Index stride) {
  Stretches steps = stretches_of(record, terms.orders(), rows, 1, stride);
  std::erase_if(steps, [&](Stretch step) { return record.is_saturated(step.begin); });
  return NormalEquations(simulate_stretches(record, terms, Vec::Zero(terms.size()), steps, true));
}

void NormalEquations::add(const NormalEquations& other, double sign) {
  gram += sign * other.gram;
  cross += sign * other.cross;
  squares += sign * other.squares;
  neighbours += sign * other.neighbours;
  count += sign * other.count;
}

Prior relevances(const NormalEquations& equations, const Terms& terms, int sweeps) {
  const Index size = terms.size();
  const double first = equations.squares / equations.count;
  Prior prior{Vec::Constant(size, 100 * first), first};
  prior.variances.head(terms.linear()).setConstant(kWidestPrior);
  const auto group = [&](Index term) { return terms.nonlinearity()->group(term - terms.linear()); };
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    const Mat solved = solve_symmetric(precision_of(equations, prior),
                                       side_by_side(Mat::Identity(size, size), equations.cross / prior.noise));
    const Vec weights = solved.col(size);
    const Vec determined = 1 - solved.diagonal().cwiseQuotient(prior.variances).array();
    const double residual = equations.squares + weights.dot(equations.gram * weights - 2 * equations.cross);
    prior.noise =
        std::max(residual, kLeastResidual * equations.squares) / std::max(equations.count - determined.sum(), 1.0);
    for (Index begin = terms.linear(), count = 0; begin < size; begin += std::exchange(count, 0)) {
      while (begin + count < size && group(begin + count) == group(begin)) ++count;
      const double variance =
          weights.segment(begin, count).squaredNorm() / std::max(determined.segment(begin, count).sum(), 1e-9);
      prior.variances.segment(begin, count).setConstant(std::min(std::max(variance, 1e-9 * prior.noise), kWidestPrior));
    }
  }
  return prior;
}

double log_evidence(const NormalEquations& equations, const Prior& prior) {
  const Vec sds = (prior.variances / prior.noise).cwiseSqrt();
  const Mat factor =
      cholesky_factor(sds.asDiagonal() * equations.gram * sds.asDiagonal() + Mat::Identity(sds.size(), sds.size()));
  if (factor.size() == 0) return -HUGE_VAL;
  const double explained = solve_lower(factor, sds.cwiseProduct(equations.cross)).squaredNorm();
  return -((equations.squares - explained) / prior.noise + equations.count * std::log(prior.noise)) / 2 -
         factor.diagonal().array().log().sum();
}

Vec least_squares(const NormalEquations& equations, const Terms& terms, const Prior& prior) {
  const Mat precision = precision_of(equations, prior);
  return made_stable(solve_symmetric(precision, equations.cross / prior.noise), terms, precision);
}

Vec refine_by_simulation(const Record& record, const Terms& terms, const Prior& prior, Vec weights,
                         const Stretches& stretches, int threads) {
  const Vec precisions = prior.variances.cwiseMax(kNarrowestRefinedPrior * prior.noise).cwiseInverse();
  const auto simulate = [&](const Vec& at, bool jacobian) {
    return equations_of(record, terms, at, stretches, jacobian, threads);
  };
  for (int sweep = 0; sweep < kNewtonSteps; ++sweep) {
    const NormalEquations here = simulate(weights, true);
    if (here.count < 2) break;
    // Neighbouring errors are alike, so each counts for less: as in a first-order autoregression, but a stretch for
    // one.
    const double alike = std::clamp(here.neighbours / here.squares, 0.0, 1.0);
    const double variance =
        here.squares * std::min((1 + alike) / (1 - alike) / here.count, 1 / static_cast<double>(stretches.size()));
    const auto cost = [&](const Vec& at, double squares) {
      return squares / variance + precisions.dot(at.cwiseAbs2());
    };
    const Mat hessian = here.gram / variance + Mat(precisions.asDiagonal());
    const Vec step = solve_symmetric(hessian, here.cross / variance - precisions.cwiseProduct(weights));
    double gain = 0;
    for (const double share : {1.0, 0.3, 0.1, 0.03}) {
      const Vec tried = made_stable(weights + share * step, terms, hessian);
      gain = cost(weights, here.squares) - cost(tried, simulate(tried, false).squares);
      if (!(gain > 0)) continue;
      weights = tried;
      break;
    }
    if (!(gain > kLeastNewtonGain)) break;
  }
  return weights;
}

}  // namespace svmc::plant

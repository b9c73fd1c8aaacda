#include "host/plant/estimation.hpp"

#include <utility>

#include "host/simd/threads.hpp"

namespace svmc::plant {
namespace {

constexpr int kNewtonSteps = 8;
constexpr double kLeastNewtonGain = 0.3;  // in χ²

/// The rows that are needed for each linear term. The other terms have their priors, and need only one.
constexpr Index kRowsATerm = 5;

/// In sds of the output and the inputs. A linear weight may be anything sensible.
constexpr double kWidestPrior = 10;

/// Of the noise: a group that one step cannot see may still matter over many.
constexpr double kNarrowestRefinedPrior = 0.1;

/// Of the changes' sum of squares. Below it is the round-off of the normal equations.
constexpr double kLeastResidual = 1e-14;

/// The weight of the cleanest output's errors, over the noisiest's.
constexpr double kMostEmphasis = 1000;

/// Stretches are summed in parts of so many, whatever the threads, which also bounds the Jacobian's size.
constexpr std::size_t kStretchesAPart = 64;

/// For a change of the weights that were simulated.
struct NormalEquations {
  NormalEquations() = default;

  /// Each output's errors count as their multiple by its `emphasis`.
  NormalEquations(Simulated simulated, const Vec& emphasis) {
    const Mat errors = emphasis.asDiagonal() * simulated.errors;
    Mat& jacobian = simulated.jacobian;
    if (emphasis.size() > 1 && jacobian.size() > 0) jacobian *= Vec(emphasis.replicate(errors.cols(), 1)).asDiagonal();
    gram = gram_of(jacobian);
    cross = jacobian * as_vector({errors.data(), static_cast<std::size_t>(jacobian.cols())});
    squares = errors.squaredNorm();
    count = static_cast<double>(errors.size());
    if (const Index pairs = errors.cols() - 1; pairs > 0)
      neighbours = errors.leftCols(pairs).cwiseProduct(errors.rightCols(pairs)).sum();
  }

  void add(const NormalEquations& other) {
    gram += other.gram;
    cross += other.cross;
    squares += other.squares;
    neighbours += other.neighbours;
    count += other.count;
  }

  Mat gram;
  Vec cross;
  double squares = 0;
  double neighbours = 0;  ///< the sum of each error times the next row's
  double count = 0;
};

template <class Simulate>
NormalEquations in_parts(const Stretches& stretches, int threads, Simulate simulate) {
  std::vector<NormalEquations> parts(stretches.size() / kStretchesAPart + 1);
  in_parallel(threads, static_cast<int>(parts.size()), [&](int /*thread*/, int i) {
    const auto rest = std::span(stretches).subspan(i * kStretchesAPart);
    parts[i] = simulate(rest.first(std::min(rest.size(), kStretchesAPart)));
  });
  for (std::size_t i = 1; i < parts.size(); ++i) parts[0].add(parts[i]);
  return parts[0];
}

/// One that evens out the outputs' errors, as their likelihood would.
Vec emphasis_of(const Record& record, const Terms& terms, const Vec& weights, const Stretches& stretches) {
  if (record.width() == 1 || stretches.empty()) return Vec::Ones(record.width());
  const Vec norms = simulate_stretches(record, terms, weights, stretches).errors.rowwise().norm();
  return norms.maxCoeff() * norms.cwiseMax(norms.maxCoeff() / kMostEmphasis).cwiseInverse();
}

Mat precision_of(const StepEquations& equations, const Prior& prior, Index output) {
  return equations.gram / prior.noises[output] + Mat(prior.variances.col(output).cwiseInverse().asDiagonal());
}

/// With a stable linear part. The other weights make up for that as far as they can.
Vec made_stable(Vec weights, const Terms& terms, const Mat& hessian) {
  if (!weights.allFinite()) return weights;
  const Mat slopes = terms.linear_slopes(weights);
  const Vec change = (stabilised(slopes) - slopes).transpose().reshaped();
  if (change.isZero(0)) return weights;
  std::vector<Index> changed;
  std::vector<Index> rest;
  for (Index i = 0; i < weights.size(); ++i) (i % terms.size() < terms.states() ? changed : rest).push_back(i);
  weights(changed) += change;
  weights(rest) -= solve_symmetric(hessian(rest, rest), Mat(hessian(rest, changed)) * change);
  return weights;
}

/// One sweep of the fixed point.
void update_relevances(const StepEquations& equations, const Terms& terms, Index output, Prior& prior) {
  const Index size = terms.size();
  const Vec cross = equations.cross.col(output);
  const double squares = equations.squares[output];
  double& noise = prior.noises[output];
  auto variances = prior.variances.col(output);
  const Mat solved =
      solve_symmetric(precision_of(equations, prior, output), side_by_side(Mat::Identity(size, size), cross / noise));
  const Vec weights = solved.col(size);
  const Vec determined = 1 - solved.diagonal().cwiseQuotient(variances).array();
  const double residual = squares + weights.dot(equations.gram * weights - 2 * cross);
  noise =
      std::max(residual, kLeastResidual * squares) / std::max(equations.count - determined.sum(), 1.0) + kStillVariance;
  const auto group = [&](Index term) { return terms.nonlinearity()->group(term - terms.linear()); };
  for (Index begin = terms.linear(), count = 0; begin < size; begin += std::exchange(count, 0)) {
    while (begin + count < size && group(begin + count) == group(begin)) ++count;
    const double variance =
        weights.segment(begin, count).squaredNorm() / std::max(determined.segment(begin, count).sum(), 1e-9);
    variances.segment(begin, count).setConstant(std::min(std::max(variance, 1e-9 * noise), kWidestPrior));
  }
}

}  // namespace

void StepEquations::add(const StepEquations& other, double sign) {
  gram += sign * other.gram;
  cross += sign * other.cross;
  squares += sign * other.squares;
  count += sign * other.count;
}

bool StepEquations::can_determine(const Terms& terms) const {
  return count >= static_cast<double>((kRowsATerm - 1) * terms.linear() + terms.size()) && !squares.isZero(0);
}

Steps steps_of(const Record& record, const Terms& terms, Stretch rows, Index stride) {
  Stretches steps = stretches_of(record, terms, rows, 1, stride);
  std::erase_if(steps, [&](Stretch step) { return record.is_missing(step.begin) || record.is_saturated(step.begin); });
  Mat all(terms.size(), steps.size());
  Mat changes(record.width(), steps.size());
  Vec regressors(terms.regressors());
  Vec values(terms.size());
  const Vec unused = Vec::Zero(terms.size());
  for (Index i = 0; i < all.cols(); ++i) {
    terms.read(record, steps[i].begin, regressors);
    terms.evaluate(regressors, unused, values, nullptr);
    all.col(i) = values;
    changes.col(i) = record.outputs.col(steps[i].begin) - regressors.head(record.width());
  }
  terms.mix(all);
  return {std::move(steps), std::move(all), std::move(changes)};
}

StepEquations step_equations(const Steps& steps, Stretch within) {
  const auto first_at = [&](Index t) { return std::ranges::lower_bound(steps.rows, t, {}, &Stretch::begin); };
  const Index first = first_at(within.begin) - steps.rows.begin();
  const Index count = first_at(within.end) - first_at(within.begin);
  const Mat values = steps.values.middleCols(first, count);
  const Mat changes = steps.changes.middleCols(first, count);
  return {gram_of(values), values * changes.transpose(), changes.rowwise().squaredNorm(), static_cast<double>(count)};
}

StepEquations step_equations(const Record& record, const Terms& terms, Stretch rows, Index stride) {
  return step_equations(steps_of(record, terms, rows, stride), rows);
}

Prior relevances(const StepEquations& equations, const Terms& terms, int sweeps) {
  const Vec first = equations.squares.array() / equations.count + kStillVariance;
  Prior prior{100 * first.transpose().replicate(terms.size(), 1), first};
  prior.variances.topRows(terms.linear()).setConstant(kWidestPrior);
  for (Index output = 0; output < first.size(); ++output) {
    for (int sweep = 0; sweep < sweeps; ++sweep) update_relevances(equations, terms, output, prior);
  }
  return prior;
}

double log_evidence(const StepEquations& equations, const Prior& prior) {
  double sum = 0;
  for (Index output = 0; output < prior.noises.size(); ++output) {
    const double noise = prior.noises[output];
    const Vec sds = (prior.variances.col(output) / noise).cwiseSqrt();
    const Mat factor =
        cholesky_factor(sds.asDiagonal() * equations.gram * sds.asDiagonal() + Mat::Identity(sds.size(), sds.size()));
    if (factor.size() == 0) return -HUGE_VAL;
    const double explained = solve_lower(factor, sds.cwiseProduct(equations.cross.col(output))).squaredNorm();
    sum -= ((equations.squares[output] - explained) / noise + equations.count * std::log(noise)) / 2 +
           factor.diagonal().array().log().sum();
  }
  return sum;
}

Vec least_squares(const StepEquations& equations, const Terms& terms, const Prior& prior) {
  const Index size = terms.size();
  Mat precision = Mat::Zero(prior.variances.size(), prior.variances.size());
  for (Index output = 0; output < prior.noises.size(); ++output)
    precision.block(output * size, output * size, size, size) = precision_of(equations, prior, output);
  const Mat pulls = equations.cross * prior.noises.cwiseInverse().asDiagonal();
  return made_stable(solve_symmetric(precision, pulls.reshaped()), terms, precision);
}

Vec refine_by_simulation(const Record& record, const Terms& terms, const Prior& prior, Vec weights,
                         const Stretches& stretches, int threads) {
  const Vec precisions =
      prior.variances.cwiseMax(kNarrowestRefinedPrior * prior.noises.transpose().replicate(terms.size(), 1))
          .cwiseInverse()
          .reshaped();
  const Vec emphasis = emphasis_of(record, terms, weights, stretches);
  const auto independent = static_cast<double>(std::ssize(stretches) * record.width());
  const auto simulate = [&](const Vec& at, bool jacobian) {
    return in_parts(stretches, threads, [&](std::span<const Stretch> some) {
      return NormalEquations(simulate_stretches(record, terms, at, some, jacobian), emphasis);
    });
  };
  for (int sweep = 0; sweep < kNewtonSteps; ++sweep) {
    const NormalEquations here = simulate(weights, true);
    if (here.count < 2) break;
    // Neighbouring errors are alike, so each counts for less: as in a first-order autoregression, but a stretch for
    // one.
    const double alike = std::clamp(here.neighbours / here.squares, 0.0, 1.0);
    const double variance = here.squares * std::min((1 + alike) / (1 - alike) / here.count, 1 / independent);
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

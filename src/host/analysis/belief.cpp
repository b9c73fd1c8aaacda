#include "host/analysis/belief.hpp"

#include <Eigen/SparseCore>

#include "host/analysis/function_step.hpp"
#include "host/analysis/quadrature.hpp"
#include "math/stepper.hpp"

namespace svmc {
namespace {

/// A long delay line's slope is mostly zeros. An entry of a sparse product costs about so many of a dense one.
constexpr Index kSparseCost = 4;
constexpr Index kLeastSparseSize = 400;

/// Of a covariance that may be singular, as a delay line's is. Directions that are mere round-off, in the units of each
/// coordinate's own sd, are left out.
Mat pseudo_inverse(const Mat& covariance) {
  constexpr double kLeastVariance = 1e-12;
  const Eigen::ArrayXd variances = covariance.diagonal();
  const Vec units = (variances > 0).select(variances.rsqrt(), 0);
  const Spectrum axes = spectrum(units.asDiagonal() * covariance * units.asDiagonal());
  const Mat directions = units.asDiagonal() * axes.vectors;
  const Vec inverses = (axes.values.array() > kLeastVariance).select(axes.values.array().inverse(), 0);
  return directions * inverses.asDiagonal() * directions.transpose();
}

/// It leaves the function evaluated at the mean, and returns the covariance that the regression leaves. A period above
/// 0 makes an output an angle.
Mat regress(const Belief& belief, const std::function<Vec(const Vec&)>& function, std::span<const double> periods,
            Linearisation& result) {
  const auto [offsets, weights] = SigmaPoints(symmetric_root(belief.covariance));
  Mat images;
  for (Index k = 0; k < offsets.cols(); ++k) {
    const Vec image = function(belief.mean + offsets.col(k));
    images.resize(image.size(), offsets.cols());
    images.col(k) = image;
  }
  result.value = images * weights;
  for (Index i = 0; i < images.rows(); ++i) {
    const double period = periods.empty() ? 0 : periods[i];
    if (period > 0) {
      const Vec angles = images.row(i) * (math::kTwoPi / period);
      result.value[i] = period / math::kTwoPi *
                        std::atan2(weights.dot(Vec(angles.array().sin())), weights.dot(Vec(angles.array().cos())));
    }
    for (double& image : images.row(i)) image = wrapped(image - result.value[i], period);
  }
  result.by_state = Mat(images * weights.asDiagonal()) * offsets.transpose() * pseudo_inverse(belief.covariance);
  const Mat left = (images - result.by_state * offsets) * weights.cwiseSqrt().asDiagonal();
  return left * left.transpose();
}

/// Sigma points move the state alone, with the weights at their mean given it. The rest of those enters by the tangent.
void take_step_with_functions(HostModel& model, Crossing& crossing, Linearising how) {
  auto& [mean, covariance] = crossing.belief;
  const Index dim = model.layout().dim;
  const Index count = mean.size() - dim;
  const FunctionStep step(model, mean.head(dim), mean.tail(count));
  auto [slope, noise] = step.linearise();
  noise += model.step_noise();
  Linearisation moved{step.next(), {}, {}};
  if (how == Linearising::sigma_points) {
    const Belief& all = crossing.belief;
    const Mat follow = covariance.bottomLeftCorner(count, dim) * pseudo_inverse(covariance.topLeftCorner(dim, dim));
    const auto next = [&](const Vec& state) {
      return FunctionStep(model, state, all.mean.tail(count) + follow * (state - all.mean.head(dim))).next();
    };
    noise += regress(all.head(dim), next, model.mechanism()->periods, moved);
    slope.leftCols(dim) = moved.by_state - slope.rightCols(count) * follow;
  }
  mean.head(dim) = moved.value;
  const Mat across = slope * covariance;
  covariance.topRows(dim) = across;
  covariance.leftCols(dim) = across.transpose();
  covariance.topLeftCorner(dim, dim) = across * slope.transpose() + noise;
  if (crossing.slope.size() > 0) crossing.slope.topRows(dim) = Mat(slope * crossing.slope);
}

void diffuse_weights(const HostModel& model, int steps, Belief& belief) {
  Index first = model.layout().dim;
  for (const UnknownFunction& function : model.mechanism()->functions) {
    const GpSpec& gp = function.gp;
    belief.covariance.diagonal().segment(first, gp.inducing.value.rows()).array() +=
        steps * gp.diffusion.value(0) / gp.variance.value(0);
    first += function.weights();
  }
}

void take_step(HostModel& model, Crossing& crossing, Linearising how, bool noisy) {
  if (!model.calls().empty()) return take_step_with_functions(model, crossing, how);
  Linearisation moved;
  Mat noise = Mat::Zero(crossing.belief.mean.size(), crossing.belief.mean.size());
  if (how == Linearising::sigma_points)
    noise = regress(
        crossing.belief, [&](const Vec& state) { return model.step_from(state); },
        model.mechanism() != nullptr ? model.mechanism()->periods : std::span<const double>(), moved);
  else
    moved = model.linearise_dynamics(crossing.belief.mean, how == Linearising::with_parameters);
  if (noisy) noise += model.step_noise();
  crossing.belief = crossing.belief.through(moved.by_state, moved.value, noise);
  crossing.slope = crossing.slope.size() == 0 ? moved.by_state : Mat(moved.by_state * crossing.slope);
  crossing.by_parameters = moved.by_parameters;
}

/// The steps are judged an sd away from the mean, since a mean that is at rest says nothing of how the covariance
/// moves.
void integrate(HostModel& model, Crossing& crossing, const Passage& passage, Linearising how) {
  Belief& belief = crossing.belief;
  const Index dim = belief.mean.size();
  math::Stepper<double> stepper(passage.time, passage.duration, model.mechanism()->control->longest_share);
  double error = 0;
  for (math::Act act{}; (act = stepper.next(error)) != math::Act::done;) {
    model.set_time(stepper.time, stepper.duration);
    if (act == math::Act::drift) {
      take_step(model, crossing, how, false);
    } else if (act == math::Act::shake) {
      model.step_from(belief.mean);
      belief.covariance += model.step_noise();
    } else {
      Vec signs(2 * dim);
      math::draw_normals<DoubleLanes>({0, stepper.count(), math::Purpose::move}, 0, 0, signs.data(),
                                      static_cast<int>(2 * dim));
      signs = signs.cwiseSign();
      error = model.step_error(belief.mean + symmetric_root(belief.covariance) * signs.head(dim), signs.tail(dim));
      if (error == StepControl::kOutOfDomain) error = model.step_error(belief.mean, signs.tail(dim));
    }
  }
}

}  // namespace

Belief Belief::through(const Mat& slope, const Vec& new_mean, const Mat& noise) const {
  if (slope.size() < kLeastSparseSize || kSparseCost * (slope.array() != 0).count() > slope.size())
    return {new_mean, slope * covariance * slope.transpose() + noise};
  const Eigen::SparseMatrix<double> turned = slope.transpose().sparseView();
  return {new_mean, Mat((covariance * turned).transpose()) * turned + noise};
}

void Belief::describe(Estimate& estimate) const {
  estimate.ess = 1;
  const Index dim = std::ssize(estimate.mean);
  Eigen::Map<Vec>(estimate.mean.data(), dim) = mean.head(dim);
  Eigen::Map<Vec>(estimate.sd.data(), dim) = covariance.diagonal().head(dim).cwiseMax(0).cwiseSqrt();
  Eigen::Map<Mat>(estimate.covariance.values.data(), dim, dim) = covariance.topLeftCorner(dim, dim);
}

Belief with_weights(const HostModel& model, const Belief& state) {
  const Index count = model.weight_mean.size();
  Belief all{stacked(state.mean, model.weight_mean), Mat::Zero(state.mean.size() + count, state.mean.size() + count)};
  all.covariance.topLeftCorner(state.mean.size(), state.mean.size()) = state.covariance;
  all.covariance.bottomRightCorner(count, count) = model.weight_covariance;
  return all;
}

Crossing cross_gap(HostModel& model, const Belief& last, const Passage& passage, Linearising how) {
  const Mechanism* const mechanism = model.mechanism();
  const Index dim = last.mean.size();
  Crossing crossing{last};
  if (mechanism != nullptr) model.set_trial(passage.trial);
  if (passage.restart) {
    model.set_time(passage.time_after(0), passage.duration);
    const auto [mean, covariance] = model.prior();
    crossing.belief.mean.head(mean.size()) = mean;
    crossing.belief.covariance.topRows(mean.size()).setZero();
    crossing.belief.covariance.leftCols(mean.size()).setZero();
    crossing.belief.covariance.topLeftCorner(mean.size(), mean.size()) = covariance;
  } else if (mechanism != nullptr) {
    crossing.slope = Mat::Identity(dim, dim);
    for (const int state : passage.steps > 0 ? std::span(mechanism->resets) : std::span<const int>()) {
      crossing.slope(state, state) = crossing.belief.mean[state] = 0;
      crossing.belief.covariance.row(state).setZero();
      crossing.belief.covariance.col(state).setZero();
    }
  }
  const bool judged = mechanism != nullptr && mechanism->control;
  if (judged && passage.steps > 0) integrate(model, crossing, passage, how);
  for (int step = 1; step <= passage.steps && !judged; ++step) {
    model.set_time(passage.time_after(step), passage.duration);
    take_step(model, crossing, how, true);
  }
  if (mechanism != nullptr) diffuse_weights(model, passage.steps, crossing.belief);
  model.set_time(passage.time, passage.duration);
  return crossing;
}

Innovation innovation_of(HostModel& model, const Belief& belief, std::span<const double> observation, Linearising how) {
  if (const Index dim = model.layout().dim; belief.mean.size() > dim) {
    Innovation seen = innovation_of(model, belief.head(dim), observation, how);
    seen.by_state = side_by_side(seen.by_state, Mat::Zero(seen.value.size(), belief.mean.size() - dim));
    return seen;
  }
  Innovation seen;
  Mat scatter;
  if (how == Linearising::sigma_points)
    scatter = regress(
        belief, [&](const Vec& state) { return model.emit(state); }, model.periods(), seen);
  else
    static_cast<Linearisation&>(seen) = model.linearise_emission(belief.mean, how == Linearising::with_parameters);
  seen.noise = model.emission_noise();
  if (scatter.size() > 0)
    seen.noise = scatter + (seen.noise.cols() > 1 ? seen.noise : Mat(seen.noise.col(0).asDiagonal()));
  seen.errors = as_vector(observation) - seen.value;
  for (Index c = 0; c < std::ssize(model.periods()); ++c) seen.errors[c] = wrapped(seen.errors[c], model.periods()[c]);
  return seen;
}

}  // namespace svmc

// The guided proposal: each particle's own transition times the step's Laplace approximation of the likelihood.
//
// In terms of the transition's standard error e, that product is Gaussian with precision RRᵀ = I + D·H·D and slope g,
// where D = diag(spread) and H is the Laplace approximation's curvature along the noise's axes. A particle draws
//
//   e = R⁻ᵀ(R⁻¹g + shift + scale ∘ normal)
//
// in which shift and scale are a learned correction that starts at none. Weights use the density that was really
// drawn from, so a poor approximation costs efficiency and never correctness.
#pragma once

#include "math/transition.hpp"

namespace svmc::math {

/// An entry of I + D·H·D, with j ≤ i.
template <class T, class S, class Spread>
SVMC_INLINE T guided_precision(const S* curvature, Spread spread, int i, int j) {
  return T(spread[i]) * T(spread[j]) * T(curvature[triangle(i) + j]) + T(i == j ? 1 : 0);
}

/// Calls visit(R). A particle that has its own spread has its own factor.
template <class L, class Visit>
SVMC_INLINE void visit_guided_factor(const Tile<L>& tile, Visit visit) {
  if (has_own_spread(tile)) {
    visit(tile.at(tile.model.work.factor));
  } else {
    visit(tile.values + tile.model.laplace.factor);
  }
}

/// Turns work.normal into work.error, and returns log(transition / proposal).
/// A lane whose `choice` is below `defensive_weight` draws from the transition, which bounds the weights.
template <class L>
SVMC_INLINE Real<L> draw_guided(const Tile<L>& tile, Real<L> choice, Scalar<L> defensive_weight) {
  using T = Real<L>;
  const Layout& model = tile.model;
  const Laplace& laplace = model.laplace;
  const int dim = model.dim;
  const Array<L> spread = tile.at(model.work.spread);
  const Array<L> normal = tile.at(model.work.normal);
  const Array<L> error = tile.at(model.work.error);
  const Array<L> centre = tile.at(model.work.temporary);
  const Scalar<L>* scale = tile.values + model.proposal.scale;

  T log_ratio(-tile.values[laplace.factor + triangle(dim)]);
  if (has_own_spread(tile)) {
    const Array<L> own = tile.at(model.work.factor);
    SVMC_SIZED
    for (int i = 0; i < dim; ++i) {
      SVMC_SIZED
      for (int j = 0; j <= i; ++j)
        own[triangle(i) + j] = guided_precision<T>(tile.values + laplace.axis_curvature, spread, i, j);
    }
    cholesky(own, dim, T(pivot_tolerance<Scalar<L>>()));
    log_ratio = -log_determinant<T>(own, dim);
  }
  SVMC_SIZED
  for (int i = 0; i < dim; ++i) error[i] = tile.at(model.work.predicted)[i] - tile.values[laplace.point + i];
  multiply<L>(by_rows(tile.values + laplace.axis_hessian, dim, dim), error,
              [&](int i, T change) { centre[i] = spread[i] * (T(tile.values[laplace.axis_gradient + i]) - change); });

  const auto from_transition = choice < T(defensive_weight);
  visit_guided_factor(tile, [&](auto factor) SVMC_LARGE {
    solve_lower<T>(factor, centre, dim);
    SVMC_SIZED
    for (int i = 0; i < dim; ++i) {
      centre[i] += T(tile.values[model.proposal.shift + i]);
      error[i] = centre[i] + scale[i] * normal[i];
    }
    reload_values();
    solve_upper<T>(factor, error, dim);
    reload_values();
    SVMC_SIZED
    for (int i = 0; i < dim; ++i) {
      T standard = normal[i];
      if (defensive_weight > 0) {
        error[i] = select(from_transition, normal[i], error[i]);
        standard = select(from_transition, (times_upper<T>(factor, normal, i, dim) - centre[i]) / scale[i], standard);
      }
      log_ratio += T(0.5F) * (standard * standard - error[i] * error[i]) + tile.values[model.proposal.log_scale + i];
    }
  });
  if (defensive_weight == 0) return log_ratio;
  return T(-log(defensive_weight)) - softplus(T(log((1 - defensive_weight) / defensive_weight)) - log_ratio);
}

/// Adds weight × the gradient of the log weight at the correction, for a draw with no defensive mixture.
/// The state's adjoint holds weight × the log likelihood's gradient.
template <class L>
SVMC_INLINE void pull_guided(const Tile<L>& tile, Real<L> weight, const Gradient<L>& sink) {
  const Layout& model = tile.model;
  const Array<L> delta = tile.adjoint(model.work.error);
  mix(tile, noise_of(tile).mixing, true, tile.adjoint(model.work.state), [&](int i, Real<L> gradient) {
    delta[i] = tile.at(model.work.spread)[i] * gradient - weight * tile.at(model.work.error)[i];
  });
  visit_guided_factor(tile, [&](auto factor) SVMC_LARGE { solve_lower<Real<L>>(factor, delta, model.dim); });
  SVMC_SIZED
  for (int i = 0; i < model.dim; ++i) {
    sink.add(model.proposal.shift + i, delta[i]);
    sink.add(model.proposal.log_scale + i,
             delta[i] * tile.at(model.work.normal)[i] * tile.values[model.proposal.scale + i] + weight);
  }
}

}  // namespace svmc::math

// The GP's kernel: a weighted sum of terms. With r the distance in length scales, they are
//
//   squared_exponential   exp(−r²/2)
//   matern32              (1 + √3r)·exp(−√3r)
//   matern52              (1 + √5r + 5r²/3)·exp(−√5r)
//   rational_quadratic    (1 + r²/2α)^−α
//   periodic              exp(−2 Σ sin²(π·Δ / period) / ℓ²)
//   linear                Σ x·z / ℓ²
#pragma once

#include "math/formula.hpp"

namespace svmc::math {

template <class T, class S>
SVMC_INLINE T radial_kernel(KernelKind kind, T square, S alpha) {
  if (kind == KernelKind::squared_exponential) return exp(T(-0.5F) * square);
  if (kind == KernelKind::rational_quadratic) return exp(T(-alpha) * log(T(1) + square * (S(0.5) / alpha)));
  const T scaled_square = square * S(kind == KernelKind::matern32 ? 3 : 5);
  const T r = sqrt(scaled_square);
  return (T(1) + r + scaled_square * (kind == KernelKind::matern32 ? S(0) : S(1) / 3)) * exp(-r);
}

/// One term between x and an inducing point, which is stored already scaled.
template <class L>
SVMC_INLINE Real<L> kernel_term(KernelKind kind, const KernelTerm& term, const Scalar<L>* values, Array<L> x,
                                const Scalar<L>* point, int coordinates) {
  const Scalar<L>* const scales = values + term.scales;
  const Scalar<L>* const shape = values + term.shape;

  Real<L> sum(0);
  SVMC_SIZED
  for (int i = 0; i < coordinates; ++i) {
    const Real<L> gap = x[i] * scales[i] - point[i];
    if (kind < KernelKind::periodic) {
      sum += gap * gap;
    } else if (kind == KernelKind::linear) {
      sum += (x[i] * scales[i] + shape[i]) * point[i];
    } else {
      Real<L> sine, cosine;
      turn<L>(gap, sine, cosine);
      sum += (cosine - Real<L>(1)) * shape[i];
    }
  }
  return kind < KernelKind::periodic ? radial_kernel(kind, sum, shape[0]) : kind == KernelKind::linear ? sum : exp(sum);
}

/// Fills `out` with the kernel between x and each inducing point, and returns k(x, x).
template <class L, class Basis>
SVMC_INLINE Real<L> evaluate_kernel(const Basis& gp, const Scalar<L>* values, Array<L> x, int coordinates,
                                    Array<L> out) {
  Real<L> variance(0);
  SVMC_SIZED
  for (int t = 0; t < gp.term_count; ++t) {
    const KernelTerm term = gp.terms[t];
    const Scalar<L> weight = values[term.weight];
    const auto add = [&](KernelKind kind, bool first) SVMC_LARGE {
      const Scalar<L>* point = values + term.inducing;
      SVMC_SIZED
      for (int m = 0, points = gp.inducing; m < points; ++m, point += coordinates) {
        const Real<L> entry = kernel_term<L>(kind, term, values, x, point, coordinates) * weight;
        out[m] = first ? entry : out[m] + entry;
      }
    };
    // The usual kernel gets a loop of its own, with no branch in it.
    t == 0 && term.kind == KernelKind::squared_exponential ? add(KernelKind::squared_exponential, true)
                                                           : add(term.kind, t == 0);
    if (term.kind != KernelKind::linear) {
      variance += Real<L>(weight);
      continue;
    }
    SVMC_SIZED
    for (int i = 0; i < coordinates; ++i) {
      const Real<L> scaled = x[i] * values[term.scales + i] + values[term.shape + i];
      variance += scaled * scaled * weight;
    }
  }
  return variance;
}

}  // namespace svmc::math

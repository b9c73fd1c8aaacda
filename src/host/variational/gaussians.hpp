// Diagonal Gaussians, as arrays of means and then log variances, with their derivatives.
//
// Densities leave out 2π, which cancels from every ratio that is taken. Each pull adds to the adjoints that it is
// given.
#pragma once

#include "math/tile.hpp"

namespace svmc::variational {

using math::all;
using math::Array;
using math::exp;
using math::log;
using math::max;
using math::Real;
using math::Scalar;
using math::select;
using math::Tile;

template <class L>
struct Gaussians {
  using T = Real<L>;
  using A = Array<L>;
  int dim;

  SVMC_INLINE T sd(A gaussian, int i) const { return exp(T(0.5F) * gaussian[dim + i]); }

  SVMC_INLINE T log_density(A gaussian, A x) const {
    T sum(0);
    for (int i = 0; i < dim; ++i)
      sum += gaussian[dim + i] + (x[i] - gaussian[i]) * (x[i] - gaussian[i]) * exp(-gaussian[dim + i]);
    return T(-0.5F) * sum;
  }

  SVMC_INLINE void pull_log_density(A gaussian, A x, T weight, A by_gaussian, A by_x) const {
    for (int i = 0; i < dim; ++i) {
      const T slope = weight * (x[i] - gaussian[i]) * exp(-gaussian[dim + i]);
      by_gaussian[i] += slope;
      by_gaussian[dim + i] += T(0.5F) * (slope * (x[i] - gaussian[i]) - weight);
      by_x[i] -= slope;
    }
  }

  /// Turns standard normals into a draw, and returns its log density.
  SVMC_INLINE T draw(A gaussian, A normal, A x) const {
    T sum(0);
    for (int i = 0; i < dim; ++i) {
      x[i] = gaussian[i] + sd(gaussian, i) * normal[i];
      sum += gaussian[dim + i] + normal[i] * normal[i];
    }
    return T(-0.5F) * sum;
  }

  /// Of an objective that takes the draw, and subtracts weight × its log density.
  SVMC_INLINE void pull_draw(A gaussian, A x, A by_x, T weight, A by_gaussian) const {
    for (int i = 0; i < dim; ++i) {
      by_gaussian[i] += by_x[i];
      by_gaussian[dim + i] += T(0.5F) * (by_x[i] * (x[i] - gaussian[i]) + weight);
    }
  }

  /// The share of the product's precision that is b's.
  SVMC_INLINE T share(A a, A b, int i) const { return math::logistic(a[dim + i] - b[dim + i]); }

  SVMC_INLINE void multiply(A a, A b, A product) const {
    for (int i = 0; i < dim; ++i) {
      product[i] = a[i] + share(a, b, i) * (b[i] - a[i]);
      product[dim + i] = a[dim + i] - math::softplus(a[dim + i] - b[dim + i]);
    }
  }

  SVMC_INLINE void pull_product(A a, A b, A by_product, A by_a, A by_b) const {
    for (int i = 0; i < dim; ++i) {
      const T of_b = share(a, b, i);
      const T of_a = T(1) - of_b;
      const T by_odds = by_product[i] * (b[i] - a[i]) * of_a * of_b;
      by_a[i] += of_a * by_product[i];
      by_b[i] += of_b * by_product[i];
      by_a[dim + i] += of_a * by_product[dim + i] + by_odds;
      by_b[dim + i] += of_b * by_product[dim + i] - by_odds;
    }
  }
};

}  // namespace svmc::variational

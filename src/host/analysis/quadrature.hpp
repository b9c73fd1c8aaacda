// Means of functions under a Gaussian, from a few well-placed points.
#pragma once

#include <algorithm>
#include <cmath>

#include "support/linalg.hpp"

namespace svmc {

/// Gauss–Hermite quadrature. Five points are exact up to the ninth power. For exp they are within 0.1% at a variance of
/// 1, and 10% at 4.
template <class Function>
auto gaussian_average(double mean, double variance, Function function) {
  const double sd = std::sqrt(std::max(variance, 0.0));
  const auto both = [&](double node) -> decltype(function(mean)) {
    return function(mean + node * sd) + function(mean - node * sd);
  };
  return decltype(function(mean))(8.0 / 15 * function(mean) + 0.2220759220056126 * both(1.3556261799742659) +
                                  0.0112574113277207 * both(2.8569700138728056));
}

/// Julier and Uhlmann's 2·dim + 1 points about a mean, which comes last. With κ = max(3 − dim, 0) no weight is
/// negative, so no root of a covariance ever needs a downdate.
struct SigmaPoints {
  explicit SigmaPoints(const Mat& root) {
    const auto dim = static_cast<double>(root.rows());
    const double spread = std::max(dim, 3.0);
    offsets = std::sqrt(spread) * side_by_side(side_by_side(root, -root), Mat::Zero(root.rows(), 1));
    weights = Vec::Constant(offsets.cols(), 1 / (2 * spread));
    weights[offsets.cols() - 1] = 1 - dim / spread;
  }

  Mat offsets;
  Vec weights;
};

/// Within half a turn of 0, if the period is above 0.
inline double wrapped(double angle, double period) { return period > 0 ? std::remainder(angle, period) : angle; }

}  // namespace svmc

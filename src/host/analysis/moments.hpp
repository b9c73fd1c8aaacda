// From particles to moments, and back.
#pragma once

#include "math/layout.hpp"
#include "support/linalg.hpp"
#include "svmc/filter.hpp"

namespace svmc {

/// Of one column, within half a period of 0.
double circular_mean(const Matrix& values, std::span<const double> weights, std::size_t column, double period);

/// Moves a column's values by whole periods to within half of one from the centre.
void gather_about(Matrix& values, std::size_t column, double centre, double period);

/// Between the two nearest order statistics. It reorders the values.
double quantile(std::vector<double>& values, double share);

/// They are in per cent.
void check_quantiles(std::span<const double> quantiles);

/// Sets the mean, sd, covariance and ess. `periods` are the coordinates', or none.
void describe(const Particles& cloud, std::span<const double> periods, Estimate& estimate);

/// Gives a Gaussian estimate the quantiles and the mode that the options ask for.
void describe_gaussian(const Options& options, Estimate& estimate);

/// A user's particles, checked, and as many as are wanted. Their weights sum to 1.
Particles resampled(const Particles& cloud, int dim, std::size_t count);

/// Records whose states are drawn from N(mean, root·rootᵀ), in inner units.
std::vector<double> gaussian_records(const math::Layout& model, const Vec& mean, const Mat& root, std::size_t count);

}  // namespace svmc

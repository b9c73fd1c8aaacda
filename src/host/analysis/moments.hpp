// From particles to moments, and back.
#pragma once

#include "math/layout.hpp"
#include "support/linalg.hpp"
#include "svmc/filter.hpp"

namespace svmc {

/// Sets the mean, sd, covariance and ess.
void describe(const Particles& cloud, Estimate& estimate);

/// Records whose states are drawn from N(mean, root·rootᵀ), in inner units.
std::vector<double> gaussian_records(const math::Layout& model, const Vec& mean, const Mat& root, std::size_t count);

}  // namespace svmc

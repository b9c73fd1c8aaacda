// The host's side of the GP: the kernel between sets of points, and the whitening that it implies.
#pragma once

#include "host/model/linalg.hpp"

namespace svmc {

/// The kernel of unit variance between each row of `points` and each row of `inducing`.
Mat kernel_matrix(const Mat& points, const Mat& inducing, const Vec& length_scale);

/// L⁻¹, where L·Lᵀ is K_zz with a jitter of 1e-6.
Mat kernel_whitening(const Mat& inducing, const Vec& length_scale);

}  // namespace svmc

// The host's side of the GP: a kernel laid out for math/kernel.hpp, and the matrices that it implies.
#pragma once

#include <vector>

#include "host/model/frame.hpp"
#include "host/model/spec.hpp"

namespace svmc {

/// Appends a complete GP's kernel to `values`, for coordinates in the inner units of `frame`, and notes it in `gp`.
void pack_kernel(const GpSpec& spec, const Frame& frame, math::Gp& gp, std::vector<double>& values);

/// The kernel, before kernel_variance, between some points and the inducing points.
struct KernelRows {
  Mat to_inducing;
  Vec variances;  ///< k(x, x)
};
KernelRows kernel_rows(const GpSpec& spec, const Mat& points);

/// L⁻¹, where L·Lᵀ is K_zz with a jitter of 1e-6 of its mean diagonal.
Mat kernel_whitening(const GpSpec& spec);

}  // namespace svmc

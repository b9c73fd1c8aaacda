// The host's side of the GP: a kernel laid out for math/kernel.hpp, and the matrices that it implies.
#pragma once

#include <vector>

#include "host/model/frame.hpp"
#include "host/model/spec.hpp"

namespace svmc {

/// Appends a complete GP's kernel and whitening to `values`, for arguments in the inner units of `frame`, and notes
/// them in `gp`.
void pack_basis(const GpSpec& spec, const Mat& whitening, const Frame& frame, math::Gp& gp,
                std::vector<double>& values);

/// The kernel, before kernel_variance, between some points and the inducing points.
struct KernelRows {
  Mat to_inducing;
  Vec variances;  ///< k(x, x)
};
KernelRows kernel_rows(const GpSpec& spec, const Mat& points);

/// 1e-6 of the mean of the diagonal of K_zz.
double kernel_jitter(const GpSpec& spec);

/// L⁻¹, where L·Lᵀ is K_zz with that jitter.
Mat kernel_whitening(const GpSpec& spec);

/// See math::Gp. A trend does not diffuse.
Vec packed_diffusion_root(const Mat& whitening, Index points);

}  // namespace svmc

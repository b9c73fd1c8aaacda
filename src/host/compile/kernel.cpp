#include "host/compile/kernel.hpp"

#include "math/kernel.hpp"
#include "math/scalar_lanes.hpp"

namespace svmc {

namespace {

double jitter_of(const KernelRows& kernel) { return 1e-6 * std::max(kernel.variances.mean(), 1e-30); }

void pack_kernel(const GpSpec& spec, const Frame& frame, math::Gp& gp, std::vector<double>& values) {
  gp.inducing = static_cast<int>(spec.inducing.value.rows());
  gp.term_count = static_cast<int>(spec.kernels.size());
  for (int t = 0; t < gp.term_count; ++t) {
    const math::KernelKind kind = spec.kernels[t];
    const Mat& given = spec.length_scale.value;
    const Vec lengths = given.size() == frame.scale.size() ? Vec(given.reshaped()) : Vec(given.row(t));
    const Vec unit = (kind == math::KernelKind::periodic ? Vec(spec.period.value) : lengths).cwiseInverse();
    const Vec origin = frame.centre.cwiseProduct(unit);
    Mat inducing = spec.inducing.value * unit.asDiagonal();
    Mat shape = origin;
    if (kind != math::KernelKind::linear) {
      inducing.rowwise() -= origin.transpose();
      shape = kind == math::KernelKind::periodic ? Mat(lengths.cwiseAbs2().cwiseInverse())
                                                 : Mat::Constant(1, 1, spec.alpha);
    }
    gp.terms[t] = {kind, append_rows(values, Mat::Constant(1, 1, spec.weights.used() ? spec.weights.value(t) : 1)),
                   append_rows(values, frame.scale.cwiseProduct(unit)), append_rows(values, inducing),
                   append_rows(values, shape)};
  }
}

}  // namespace

void pack_basis(const GpSpec& spec, const Mat& whitening, const Frame& frame, math::Gp& gp,
                std::vector<double>& values) {
  gp.basis = static_cast<int>(values.size());
  pack_kernel(spec, frame, gp, values);
  gp.points = gp.inducing + static_cast<int>(trend_size(spec));
  Mat whole = Mat::Identity(gp.points, gp.points);
  whole.topLeftCorner(gp.inducing, gp.inducing) = whitening;
  gp.whitening = append_rows(values, whole);
}

KernelRows kernel_rows(const GpSpec& spec, const Mat& points) {
  math::Gp gp;
  std::vector<double> values;
  pack_kernel(spec, Frame::identity(points.cols()), gp, values);
  Mat by_columns = points.transpose();
  Mat kernel(gp.inducing, points.rows());
  Vec variances(points.rows());
  for (Index i = 0; i < points.rows(); ++i) {
    variances[i] = math::evaluate_kernel<DoubleLanes>(gp, values.data(), &by_columns(0, i),
                                                      static_cast<int>(points.cols()), &kernel(0, i));
  }
  return {kernel.transpose(), variances};
}

double kernel_jitter(const GpSpec& spec) { return jitter_of(kernel_rows(spec, spec.inducing.value)); }

Mat kernel_whitening(const GpSpec& spec) {
  KernelRows kernel = kernel_rows(spec, spec.inducing.value);
  kernel.to_inducing.diagonal().array() += jitter_of(kernel);
  return inverse_lower(cholesky_factor(kernel.to_inducing));
}

Vec packed_diffusion_root(const Mat& whitening, Index points) {
  const Mat root = upper_root(whitening);
  Vec packed = Vec::Zero(points * (points + 1) / 2);
  for (Index j = 0; j < root.cols(); ++j) packed.segment(j * (j + 1) / 2, j + 1) = root.col(j).head(j + 1);
  return packed;
}

}  // namespace svmc

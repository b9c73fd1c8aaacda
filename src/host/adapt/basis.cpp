#include "host/adapt/basis.hpp"

#include <algorithm>

namespace svmc::adapt {

namespace {

/// In sds of the inducing points. Outside these, K_zz is the identity or has rank one to float32's precision.
constexpr double kShortestLength = 1e-3;
constexpr double kLongestLength = 100;

}  // namespace

Basis::Basis(GpSpec gp, Frame frame)
    : gp_(std::move(gp)), frame_(std::move(frame)), whitening_(gp_.kernels.empty() ? Mat() : kernel_whitening(gp_)) {}

bool Basis::has_sound_lengths() const {
  const Mat& points = gp_.inducing.value;
  const Vec spread = column_variances(points).cwiseSqrt().cwiseMax(frame_.scale);
  const Mat lengths = gp_.length_scale.value.reshaped(gp_.length_scale.value.size() / points.cols(), points.cols());
  const Mat relative = lengths * spread.cwiseInverse().asDiagonal();
  const bool unitless = std::ranges::count(gp_.kernels, math::KernelKind::periodic) > 0;
  return unitless || (relative.minCoeff() > kShortestLength && relative.maxCoeff() < kLongestLength);
}

Basis Basis::with_inducing(const Mat& points) const {
  GpSpec changed = gp_;
  changed.inducing.value = points;
  return {changed, frame_};
}

Basis Basis::with_length_scale(const Mat& lengths) const {
  GpSpec changed = gp_;
  changed.length_scale.value = lengths;
  return {changed, frame_};
}

Features Basis::at(const Mat& points) const {
  Features features{Mat::Ones(points.rows(), size()), Vec::Zero(points.rows())};
  if (size() > inducing()) features.values.middleCols(inducing(), points.cols()) = frame_.inner_rows(points);
  if (inducing() == 0 || points.rows() == 0) return features;
  const KernelRows kernel = kernel_rows(gp_, points);
  auto whitened = features.values.leftCols(inducing());
  whitened.noalias() = kernel.to_inducing * whitening_.transpose().triangularView<Eigen::Upper>();
  features.unexplained = (kernel.variances - whitened.rowwise().squaredNorm()).cwiseMax(0);
  return features;
}

Mat Basis::weights_from(const Basis& other) const {
  const Mat& ours = gp_.inducing.value;
  const Mat& theirs = other.gp_.inducing.value;
  // A point that both have shares its jitter too. Otherwise every carry would wear a little of the posterior away.
  Mat kernel = kernel_rows(other.gp_, ours).to_inducing;
  const double jitter = kernel_jitter(other.gp_);
  for (Index i = 0; i < ours.rows(); ++i) {
    for (Index j = 0; j < theirs.rows(); ++j) kernel(i, j) += ours.row(i) == theirs.row(j) ? jitter : 0;
  }
  Mat map = Mat::Zero(size(), other.size());
  map.topLeftCorner(inducing(), other.inducing()) = whitening_ * (kernel * other.whitening_.transpose());
  map.bottomRightCorner(trend_size(gp_), trend_size(gp_)).setIdentity();
  return map;
}

InformationForm InformationForm::of(const Mat& features, const Mat& changes, const Vec& trust) {
  if (features.rows() == 0) return none(features.cols(), changes.cols());
  const Mat weighted = trust.asDiagonal() * features;
  Mat precision = Mat::Zero(features.cols(), features.cols());
  precision.triangularView<Eigen::Lower>() = weighted.transpose() * features;
  return {precision.selfadjointView<Eigen::Lower>(), weighted.transpose() * changes};
}

Weights::Weights(const InformationForm& information, const Vec& prior_variances)
    : prior_sd_(prior_variances.cwiseSqrt()) {
  Mat precision = prior_sd_.asDiagonal() * information.precision * prior_sd_.asDiagonal();
  // The second term outweighs the round-off of a sum over any number of rows.
  precision.diagonal().array() += 1 + 1e-13 * precision.diagonal().array();
  factor_ = cholesky_factor(precision);
  if (factor_.size() == 0) factor_ = Mat::Constant(precision.rows(), precision.rows(), NAN);
  whitened_ = solve_lower(factor_, prior_sd_.asDiagonal() * information.vector);
}

Mat Weights::mean() const {
  return prior_sd_.asDiagonal() *
         solve_lower(factor_.transpose().reverse(), whitened_.colwise().reverse()).colwise().reverse();
}

Mat Weights::root() const { return prior_sd_.asDiagonal() * inverse_lower(factor_).transpose(); }

}  // namespace svmc::adapt

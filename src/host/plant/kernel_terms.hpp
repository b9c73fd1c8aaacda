// Nonlinear terms of no set shape: a sparse GP's features L⁻¹k(x), with a radial kernel on the regressors.
// Their weights share one prior variance, which is the kernel's.
#pragma once

#include <optional>

#include "host/plant/terms.hpp"
#include "math/layout.hpp"

namespace svmc::plant {

/// One of math::radial_kernel's.
struct RadialKernel {
  math::KernelKind kind = math::KernelKind::squared_exponential;
  double alpha = 1;
};

class KernelTerms final : public Nonlinearity {
 public:
  /// The inducing points are a row each.
  KernelTerms(RadialKernel kernel, Mat points, Vec lengths);

  RadialKernel kernel() const { return kernel_; }
  const Mat& points() const { return points_; }
  const Vec& lengths() const { return lengths_; }

  /// The share of the kernel's variance that the points do not carry, over regressors that are a column each.
  double mean_unexplained(const Mat& regressors) const;

  Index size() const override { return points_.rows(); }
  int group(Index /*term*/) const override { return 0; }
  const Mat* mixing() const override { return &whitening_; }
  void evaluate(const Vec& regressors, const Eigen::Ref<const Vec>& weights, Eigen::Ref<Vec> values,
                Vec* slopes) const override;
  /// Only of a squared exponential.
  std::string formula(const Vec& weights, const Words& regressors) const override;
  std::string name() const override;

 private:
  RadialKernel kernel_;
  Mat points_;
  Vec lengths_;

  // With p the precisions, half the squared distance from point m is p · x² / 2 − pull_m · x − level_m.
  Vec precisions_;
  Mat pulls_;  ///< a row for each point
  Vec levels_;
  Mat whitening_;  ///< L⁻¹
};

/// So many of the regressors, which lie far from each other.
Mat spread_points(const Mat& regressors, const Vec& lengths, Index count);

/// With the length scales, one for each regressor, of largest marginal likelihood. It gives nothing if the linear
/// terms alone are as likely.
std::optional<Terms> with_kernel(const Record& record, const Terms& linear, RadialKernel kernel, Index points);

/// The same points, with every length scale multiplied by a factor.
Terms stretched(const Terms& kernel, double factor);

}  // namespace svmc::plant

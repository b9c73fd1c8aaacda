// The sparse GP in its weight-space view (Rasmussen and Williams 2006, §2.1), on the host and in double precision.
//
// With K_zz = LLᵀ, the features φ(x) are L⁻¹k(x), whose weights have unit prior variance, and then the trend's. Under
// a prior N(0, Λ), transitions Δ = wᵀφ + N(0, q) give the weights the posterior
//
//   N(Σh, Σ),   Σ = (Λ⁻¹ + J)⁻¹,   J = Σ φφᵀ/q,   h = Σ φΔ/q
//
// In this information form, evidence can be added, discounted and carried from one basis to another.
#pragma once

#include "host/compile/kernel.hpp"

namespace svmc::adapt {

/// Some points as a basis sees them, a row for each.
struct Features {
  Mat values;
  Vec unexplained;  ///< the kernel's variance that the inducing points do not carry
};

class Basis {
 public:
  /// `frame` is that of the GP's arguments. With no kernel, the basis is the trend alone: a linear regression.
  Basis(GpSpec gp, Frame frame);

  const GpSpec& gp() const { return gp_; }
  const Mat& whitening() const { return whitening_; }
  Index inducing() const { return whitening_.rows(); }
  Index size() const { return inducing() + trend_size(gp_); }

  /// Whether no length scale is absurd beside the spread of the inducing points.
  bool has_sound_lengths() const;

  Basis with_inducing(const Mat& points) const;
  Basis with_length_scale(const Mat& lengths) const;

  /// `points` are in the user's units.
  Features at(const Mat& points) const;

  /// The map from another basis's weights to ours that keeps the function's value at our inducing points.
  Mat weights_from(const Basis& other) const;

 private:
  GpSpec gp_;
  Frame frame_;
  Mat whitening_;
};

/// The log likelihood of the weights w of each axis is wᵀ·vector − wᵀ·precision·w/2, over that axis's scale.
struct InformationForm {
  Mat precision;
  Mat vector;  ///< a column for each axis

  static InformationForm none(Index size, Index axes) { return {Mat::Zero(size, size), Mat::Zero(size, axes)}; }

  /// Of moves with these features, each trusted as given.
  static InformationForm of(const Mat& features, const Mat& changes, const Vec& trust);

  InformationForm operator+(const InformationForm& other) const {
    return {precision + other.precision, vector + other.vector};
  }
  InformationForm discounted(double share) const { return {share * precision, share * vector}; }

  /// The same about other weights, where ours = map · those.
  InformationForm through(const Mat& map) const {
    return {map.transpose() * precision * map, map.transpose() * vector};
  }
};

/// The weights' posterior under independent priors.
class Weights {
 public:
  Weights(const InformationForm& information, const Vec& prior_variances);

  /// The covariance is root·rootᵀ, and the root is upper triangular.
  Mat root() const;
  Mat mean() const;

  /// For each axis, how much of the changes' weighted sum of squares the weights explain.
  Vec explained() const { return whitened_.colwise().squaredNorm(); }

  /// log(prior volume / posterior volume), twice over: the price of explaining it.
  double log_shrinkage() const { return 2 * factor_.diagonal().array().log().sum(); }

 private:
  Vec prior_sd_;
  Mat factor_;  ///< of the precision, in units of the prior's sds
  Mat whitened_;
};

}  // namespace svmc::adapt

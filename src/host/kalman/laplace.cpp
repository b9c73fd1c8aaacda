#include "host/kalman/laplace.hpp"

#include "host/analysis/quadrature.hpp"
#include "math/families.hpp"

namespace svmc {
namespace {

/// Under an exponential link a Newton step can overshoot, so none changes an η by more than this.
constexpr double kLongestNewtonStep = 2;

/// A search ends once a step changes no η by this much. Newton's next step would be about its square.
constexpr double kModeTolerance = 0.01;
constexpr int kMostNewtonSteps = 50;

/// On the weights, in units of their regressors' sds: it keeps those of a nearly silent cell finite.
constexpr double kWeightPrecision = 1;

/// One over a size stays within these.
constexpr double kLeastDispersion = 1e-4;
constexpr double kMostDispersion = 1e3;

}  // namespace

/// It works on z, where x = m + root·z, so a singular covariance needs no inverse.
double condition_by_laplace(Belief& belief, std::span<const math::Channel<double>> channels, const Mat& loadings,
                            const Vec& eta, const Vec& y) {
  const std::vector<Index> seen = seen_channels(y);
  if (seen.empty()) return 0;
  Mat root = cholesky_factor(belief.covariance);
  if (root.size() == 0) root = symmetric_root(belief.covariance);
  const Mat slopes = Mat(loadings(seen, Eigen::all)) * root;
  Vec z = Vec::Zero(root.cols());
  Vec at = eta(seen);
  Vec gradient(at.size());
  Vec curvature(at.size());
  Mat whitening;
  for (int sweep = 0, settled = 0;; ++sweep) {
    for (Index k = 0; k < at.size(); ++k) {
      const math::Quadratic<double> fit = channels[seen[k]].quadratic(y[seen[k]], at[k]);
      std::tie(gradient[k], curvature[k]) = std::pair(fit.gradient, fit.curvature);
    }
    const Mat factor =
        cholesky_factor(slopes.transpose() * curvature.asDiagonal() * slopes + Mat::Identity(z.size(), z.size()));
    if (factor.size() == 0) return NAN;
    whitening = inverse_lower(factor);
    if (settled != 0 || sweep == kMostNewtonSteps) break;
    const Vec step = whitening.transpose() * (whitening * (slopes.transpose() * gradient - z));
    const Vec change = slopes * step;
    double furthest = 0;
    for (Index k = 0; k < at.size(); ++k)
      furthest = std::max(furthest, math::has_noise(channels[seen[k]].family) ? 0 : std::abs(change[k]));
    const double share = kLongestNewtonStep / std::max(furthest, kLongestNewtonStep);
    z += share * step;
    at += share * change;
    settled = furthest < kModeTolerance ? 1 : 0;
  }

  // The posterior is skewed, and its mean lies off the mode by the next term of the expansion (Tierney and Kadane
  // 1986).
  constexpr double kNudge = 0.01;
  double log_density = whitening.diagonal().array().log().sum() - z.squaredNorm() / 2;
  Vec skew = (slopes * whitening.transpose()).rowwise().squaredNorm();
  for (Index k = 0; k < at.size(); ++k) {
    const math::Channel<double>& channel = channels[seen[k]];
    log_density += math::log_likelihood(channel, y[seen[k]], at[k]);
    skew[k] *= (curvature[k] - channel.quadratic(y[seen[k]], at[k] + kNudge).curvature) / (2 * kNudge);
  }
  const Vec shift = whitening * (slopes.transpose() * skew);  // in sds; an expansion that asks for more has failed
  const Mat posterior_root = root * whitening.transpose();
  belief = {belief.mean + root * z + posterior_root * shift / std::max(1.0, shift.norm()),
            posterior_root * posterior_root.transpose()};
  return log_density;
}

/// By Stein's lemma the gradient at the loadings c is Σ m·E[g] − V·c·E[W].
double refit_counts(const math::Channel<double>& channel, const Vec& y, const Design& design,
                    const std::vector<Index>& free, Vec& weights) {
  const auto dim = static_cast<Index>(std::lround(std::sqrt(design.covariances.cols())));
  const Vec loading = weights.head(dim);
  const Vec means = design.means * weights;
  const Vec variances = design.covariances * Mat(loading * loading.transpose()).reshaped();
  const bool sized = channel.family == math::Family::negative_binomial;
  const double size = channel.constant(0);
  Eigen::Matrix<double, 3, Eigen::Dynamic> terms = Mat::Zero(3, y.size());  // E[g], E[W], and the dispersion's gradient
  for (Index t = 0; t < y.size(); ++t) {
    if (std::isnan(y[t])) continue;
    terms.col(t) = gaussian_average(means[t], variances[t], [&](double eta) {
      const auto [gradient, curvature] = channel.quadratic(y[t], eta);
      return Eigen::Vector3d(
          gradient, curvature,
          sized ? math::Logistic<double>{y[t], size, channel.log_variance}.dispersion_gradient(eta, gradient) : 0);
    });
    if (sized) terms(2, t) -= size * math::digamma_rise(size, y[t]);
  }
  if (!terms.allFinite()) return std::exp(channel.log_variance);

  const Vec curvatures = terms.row(1);
  const Mat doubt = (design.covariances.transpose() * curvatures).reshaped(dim, dim);
  const Vec prior = kWeightPrecision * column_variances(design.means);
  Vec gradient = design.means.transpose() * terms.row(0).transpose() - prior.cwiseProduct(weights);
  Mat hessian = design.means.transpose() * curvatures.asDiagonal() * design.means;
  gradient.head(dim) -= doubt * loading;
  hessian.topLeftCorner(dim, dim) += doubt;
  hessian.diagonal() += prior;
  gradient.tail(1).array() +=
      0.5 - 0.5 * curvatures.sum() / (curvatures.sum() + 0.5);  // half a count, for a silent cell
  Vec step = Vec::Zero(weights.size());
  if (!free.empty()) step(free) = solve_symmetric(hessian(free, free), Vec(gradient(free)));
  weights += step * kLongestNewtonStep / std::max((design.means * step).cwiseAbs().maxCoeff(), kLongestNewtonStep);

  const double scoring = std::clamp(terms.row(2).sum() / (terms.row(2).squaredNorm() + 1), -1.0, 1.0);
  return std::clamp(std::exp(channel.log_variance + scoring), kLeastDispersion, kMostDispersion);
}

}  // namespace svmc

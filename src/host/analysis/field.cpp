// The learned map: its mixture over the particles, and the fixed points of its mean.
#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "host/analysis/posterior.hpp"
#include "host/io/text.hpp"

namespace svmc {
namespace {

/// Only a GP differs from particle to particle.
void drop_alike_particles(Posterior& posterior) {
  if (posterior.layout.dynamics.gp.points == 0) posterior.weights = {1};
}

/// Newton's method on f(x) − x, in coordinates where the region is the unit cube.
class FixedPointSearch {
 public:
  FixedPointSearch(Posterior& posterior, const Vec& low, const Vec& high)
      : model_(posterior.model), low_(low), width_(high - low) {
    // The mixture's mean is linear in the GP means, so one record with their average gives it.
    const auto heaviest = posterior.record(std::ranges::max_element(posterior.weights) - posterior.weights.begin());
    record_.assign(heaviest.begin(), heaviest.end());
    for (int f = posterior.layout.record.gp_mean; f < posterior.layout.record.gp_factor; ++f) {
      record_[f] = 0;
      for (std::size_t p = 0; p < posterior.weights.size(); ++p)
        record_[f] += posterior.weights[p] * posterior.record(p)[f];
    }
  }

  Vec state(const Vec& z) const { return low_ + width_.cwiseProduct(z); }

  /// Where a GP has seen nothing it falls back to its prior, under which every point is fixed; those do not count.
  std::optional<Vec> solve(Vec z) {
    for (int sweep = 0; sweep < 50 && (z.array() - 0.5).abs().maxCoeff() < 1; ++sweep) {
      const Mat slope = slopes(z);
      const Vec left = drift(z);
      const Vec step = -solve_symmetric(slope.transpose() * slope, slope.transpose() * left);
      if (!step.allFinite()) break;
      if (step.norm() < 1e-8) {
        const bool inside = (z.array() - 0.5).abs().maxCoeff() <= 0.5;
        return inside && left.norm() <= 1e-7 * slope.norm() && slope.norm() > 0 && model_.ignorance() < 0.5
                   ? std::optional(z)
                   : std::nullopt;
      }
      z += step * std::min(1.0, 0.2 / step.norm());
    }
    return std::nullopt;
  }

  Stability stability(const Vec& z) {
    const Vec sizes = eigenvalue_sizes(slopes(z) + Mat::Identity(z.size(), z.size()));
    return sizes.maxCoeff() < 1 ? Stability::stable : sizes.minCoeff() < 1 ? Stability::saddle : Stability::unstable;
  }

 private:
  Vec drift(const Vec& z) {
    model_.aim(state(z));
    return (model_.next(record_) - state(z)).cwiseQuotient(width_);
  }

  Mat slopes(const Vec& z) {
    constexpr double nudge = 1e-5;
    Mat slope(z.size(), z.size());
    for (Index i = 0; i < z.size(); ++i)
      slope.col(i) =
          (drift(z + nudge * Vec::Unit(z.size(), i)) - drift(z - nudge * Vec::Unit(z.size(), i))) / (2 * nudge);
    return slope;
  }

  HostModel& model_;
  Vec low_;
  Vec width_;
  std::vector<double> record_;
};

}  // namespace

Field field(Posterior posterior, const Matrix& points, std::span<const double> inputs) {
  const math::Layout& layout = posterior.layout;
  if (std::cmp_not_equal(points.columns, layout.dim) || points.values.size() != points.rows * points.columns) {
    refuse("the points have ", count_of(static_cast<long long>(points.columns), "column"), ", but state.dim is ",
           layout.dim, ".");
  }
  check_inputs(inputs, layout.inputs);
  drop_alike_particles(posterior);
  posterior.model.open_step(inputs, posterior.time + 1);
  const Mat from = to_eigen(points);
  Mat means(from.rows(), from.cols());
  Mat variances = means;
  for (Index i = 0; i < from.rows(); ++i) {
    posterior.model.aim(from.row(i));
    const Vec origin = posterior.model.next(posterior.record(0));
    Vec mean = Vec::Zero(layout.dim);
    Vec squares = mean;
    for (std::size_t p = 0; p < posterior.weights.size(); ++p) {
      if (posterior.weights[p] == 0) continue;
      const Vec gap = posterior.model.next(posterior.record(p)) - origin;
      mean += posterior.weights[p] * gap;
      squares += posterior.weights[p] * (gap.cwiseAbs2() + posterior.model.noise_root().rowwise().squaredNorm());
    }
    means.row(i) = origin + mean;
    variances.row(i) = squares - mean.cwiseAbs2();
    if (!means.row(i).allFinite()) refuse("the dynamics are not finite at point ", i + 1, ".");
  }
  return {from_eigen(means), from_eigen(variances.cwiseMax(0).cwiseSqrt())};
}

std::vector<FixedPoint> fixed_points(Posterior posterior, std::span<const double> inputs, const Vec& low,
                                     const Vec& high) {
  check_inputs(inputs, posterior.layout.inputs);
  drop_alike_particles(posterior);
  posterior.model.open_step(inputs, posterior.time + 1);
  FixedPointSearch search(posterior, low,
                          (high.array() > low.array()).select(high, low.array() + 1e-6 * (1 + low.array().abs())));
  std::vector<Vec> found;
  const math::Draws draws{0, 0, math::Purpose::start};
  for (std::uint32_t start = 0; start < 500; ++start) {
    const auto z = search.solve(Vec::NullaryExpr(
        low.size(), [&](Index i) { return draws.fraction<DoubleLanes>(start, static_cast<std::uint32_t>(i)); }));
    if (z && std::ranges::none_of(found, [&](const Vec& known) { return (known - *z).norm() < 1e-4; }))
      found.push_back(*z);
  }
  std::vector<FixedPoint> points;
  for (const Vec& z : found) {
    const Vec state = search.state(z);
    points.push_back({{state.begin(), state.end()}, search.stability(z)});
  }
  std::ranges::sort(points, {}, &FixedPoint::state);
  return points;
}

}  // namespace svmc

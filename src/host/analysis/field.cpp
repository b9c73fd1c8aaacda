// The learned maps: the dynamics' mixture over the particles, the fixed points of its mean, and the emission.
#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "host/analysis/posterior.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

/// The engine's answer to a math::Probe at a state, about an origin.
Vec probe(Posterior& posterior, const Vec& state, const Vec& origin) {
  const Mat question = posterior.model.frame().inner_rows(side_by_side(state, origin).transpose());
  return as_vector(posterior.engine->probe(from_eigen(question).values));
}

void check_points(const Matrix& points, int dim) {
  if (std::cmp_not_equal(points.columns, dim) || points.values.size() != points.rows * points.columns)
    refuse("the points have ", count_of(static_cast<long long>(points.columns), "column"), ", but state.dim is ", dim,
           ".");
}

/// Newton's method on f(x) − x, in coordinates where the region is the unit cube.
class FixedPointSearch {
 public:
  FixedPointSearch(HostModel& model, std::vector<double> record, const Vec& low, const Vec& high)
      : model_(model), low_(low), width_(high - low), record_(std::move(record)) {}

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

  /// By the eigenvalues of the map from the last `lags` states to the next so many.
  Stability stability(const Vec& z) {
    const Index dim = z.size();
    const Vec states = state(z).replicate(model_.layout().lags, 1);
    Mat slope = Mat::Zero(states.size(), states.size());
    slope.bottomLeftCorner(states.size() - dim, states.size() - dim).setIdentity();
    for (Index i = 0; i < states.size(); ++i) {
      const Vec nudge = kNudge * width_[i % dim] * Vec::Unit(states.size(), i);
      slope.col(i).head(dim) = (next(states + nudge) - next(states - nudge)).cwiseQuotient(width_) / (2 * kNudge);
    }
    const Vec sizes = eigenvalue_sizes(slope);
    return sizes.maxCoeff() < 1 ? Stability::stable : sizes.minCoeff() < 1 ? Stability::saddle : Stability::unstable;
  }

 private:
  static constexpr double kNudge = 1e-5;

  Vec next(const Vec& states) {
    model_.aim(states);
    return model_.next(record_);
  }

  Vec drift(const Vec& z) { return (next(state(z)) - state(z)).cwiseQuotient(width_); }

  Mat slopes(const Vec& z) {
    Mat slope(z.size(), z.size());
    for (Index i = 0; i < z.size(); ++i)
      slope.col(i) =
          (drift(z + kNudge * Vec::Unit(z.size(), i)) - drift(z - kNudge * Vec::Unit(z.size(), i))) / (2 * kNudge);
    return slope;
  }

  HostModel& model_;
  Vec low_;
  Vec width_;
  std::vector<double> record_;
};

}  // namespace

std::vector<double> open_question(Posterior& posterior, std::span<const double> inputs) {
  const math::Layout& layout = posterior.model.layout();
  check_inputs(inputs, posterior.model.inputs());
  posterior.model.open_steady_step(inputs, posterior.time + 1);
  gather_weights(posterior);
  if (layout.dynamics.gp.points == 0) return {};
  posterior.engine->set_values(0, posterior.model.values());
  const Vec answer = probe(posterior, posterior.model.frame().centre, posterior.model.frame().centre);
  std::vector<double> record = posterior.sample(1, 0.5);
  std::copy(answer.begin() + layout.dim, answer.end(), &record[layout.record.gp_mean]);
  return record;
}

Field field(Posterior posterior, const Matrix& points, std::span<const double> inputs) {
  HostModel& model = posterior.model;
  const math::Layout& layout = model.layout();
  check_points(points, layout.dim);
  const std::vector<double> record = open_question(posterior, inputs);
  const bool varies = !record.empty() || model.mechanism() != nullptr;
  Field result{points, points};
  Vec from;
  Vec sds;
  for (std::size_t i = 0; i < points.rows; ++i) {
    model.aim(from = as_vector(points.row(i)));
    const Vec mean = model.next(record);
    if (!record.empty())
      sds = probe(posterior, from, mean).head(layout.dim).cwiseProduct(model.frame().scale.cwiseAbs2()).cwiseSqrt();
    else if (varies || i == 0)
      sds = model.noise_root().rowwise().norm();
    if (!std::isfinite(mean.sum() + sds.sum())) refuse("the dynamics are not finite at point ", i + 1, ".");
    std::copy_n(mean.data(), layout.dim, &result.next(i, 0));
    std::copy_n(sds.data(), layout.dim, &result.sd(i, 0));
  }
  return result;
}

Matrix tuning_curves(Posterior posterior, const Matrix& points, std::span<const double> inputs) {
  HostModel& model = posterior.model;
  check_points(points, model.layout().dim);
  check_inputs(inputs, model.inputs());
  model.open_steady_step(inputs, posterior.time);
  Matrix means{points.rows, static_cast<std::size_t>(model.layout().channels)};
  means.values.reserve(means.rows * means.columns);
  Vec point;
  for (std::size_t i = 0; i < points.rows; ++i) {
    const Vec mean = model.expect(point = as_vector(points.row(i)));
    if (!std::isfinite(mean.sum())) refuse("the emission is not finite at point ", i + 1, ".");
    means.values.insert(means.values.end(), mean.data(), mean.data() + mean.size());
  }
  return means;
}

std::vector<FixedPoint> fixed_points(Posterior posterior, std::span<const double> inputs) {
  const Vec& low = posterior.low;
  const Vec& high = posterior.high;
  FixedPointSearch search(posterior.model, open_question(posterior, inputs), low,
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

#include "common/oracles.hpp"

#include <Eigen/LU>
#include <cmath>
#include <numbers>

#include "support/linalg.hpp"

namespace svmc::test {
namespace {

Mat value(const Model& model, const char* key, Index rows, Index columns) {
  if (!model.has(key)) return Mat::Zero(rows, columns);
  const Mat given = to_eigen(model.get(key));
  return given.size() == 1 ? Mat::Constant(rows, columns, given(0)) : given;
}

Mat covariance(const Model& model, const char* key, Index size) {
  const Mat given = value(model, key, size, 1);
  return given.cols() == 1 ? Mat(given.col(0).asDiagonal()) : given;
}

}  // namespace

double normal_density(double x, double mean, double variance) {
  return std::exp(-(x - mean) * (x - mean) / (2 * variance)) / std::sqrt(2 * std::numbers::pi * variance);
}

Outcome solve_jointly(const Problem& problem) {
  const Model& model = problem.model;
  const Mat y = to_eigen(problem.data.observations);
  const Mat u = problem.data.inputs.columns > 0 ? to_eigen(problem.data.inputs) : Mat::Zero(y.rows(), 1);
  const Mat a = to_eigen(model.get("dynamics.A"));
  const Index d = a.rows();
  const Index p = y.cols();
  const Index steps = y.rows();

  // Every state and observation is its mean plus a linear map of all the independent noises.
  Mat noises = Mat::Zero(steps * (d + p), steps * (d + p));
  Mat maps = noises;
  Vec means(steps * (d + p));
  for (Index t = 0, x = 0; t < steps; ++t, x += d + p) {
    noises.block(x, x, d, d) = covariance(model, t == 0 ? "state.variance" : "dynamics.noise", d);
    noises.block(x + d, x + d, p, p) = covariance(model, "emission.noise", p);
    means.segment(x, d) = value(model, "state.mean", d, 1);
    if (t > 0) {
      maps.middleRows(x, d) = a * maps.middleRows(x - d - p, d);
      means.segment(x, d) = a * means.segment(x - d - p, d) + value(model, "dynamics.offset", d, 1) +
                            value(model, "dynamics.B", d, 1) * u.row(t).transpose();
    }
    maps.block(x, x, d, d).setIdentity();
    maps.middleRows(x + d, p) = value(model, "emission.C", p, d) * maps.middleRows(x, d);
    maps.block(x + d, x + d, p, p).setIdentity();
    means.segment(x + d, p) =
        value(model, "emission.C", p, d) * means.segment(x, d) + value(model, "emission.offset", p, 1);
  }
  const Mat joint = maps * noises * maps.transpose();

  Outcome run;
  std::vector<Index> seen;
  std::vector<double> errors;
  Vec posterior = means;
  for (Index t = 0, x = 0; t < steps; ++t, x += d + p) {
    Estimate estimate{.prediction = {posterior.begin() + x + d, posterior.begin() + x + d + p}};
    for (Index c = 0; c < p; ++c) {
      if (std::isnan(y(t, c))) continue;
      seen.push_back(x + d + c);
      errors.push_back(y(t, c) - means[seen.back()]);
    }
    const Mat among_seen = joint(seen, seen);
    const Mat precision = among_seen.inverse();
    const Mat cross = joint(Eigen::all, seen);
    const Vec error = Eigen::Map<Vec>(errors.data(), std::ssize(errors));
    const double so_far =
        -(error.dot(precision * error) + std::log((2 * std::numbers::pi * among_seen).determinant())) / 2;
    posterior = means + cross * (precision * error);
    const Mat spread = Mat(joint - cross * precision * cross.transpose()).block(x, x, d, d);
    estimate.log_evidence = so_far - run.log_evidence;
    estimate.covariance = from_eigen(spread);
    for (Index i = 0; i < d; ++i) {
      estimate.mean.push_back(posterior[x + i]);
      estimate.sd.push_back(std::sqrt(std::max(spread(i, i), 0.0)));
    }
    run.log_evidence = so_far;
    run.estimates.push_back(estimate);
  }
  return run;
}

Outcome solve_on_grid(const GridModel& model, const Matrix& observations) {
  const Vec grid = Vec::LinSpaced(801, -8, 8);
  const double spacing = grid[1] - grid[0];
  Vec mass =
      grid.unaryExpr([&](double x) { return spacing * normal_density(x, model.prior_mean, model.prior_variance); });
  Outcome run;
  for (const double y : observations.values) {
    mass.array() *= grid.unaryExpr([&](double x) { return model.likelihood(y, x); }).array();
    const double log_evidence = std::log(mass.sum());
    mass /= mass.sum();
    const double mean = mass.dot(grid);
    run.estimates.push_back(
        {.log_evidence = log_evidence, .mean = {mean}, .sd = {std::sqrt(mass.dot(grid.cwiseAbs2()) - mean * mean)}});
    run.log_evidence += log_evidence;
    Vec moved = Vec::Zero(grid.size());
    for (Index from = 0; from < grid.size(); ++from) {
      const double centre = model.next(grid[from]);
      moved += mass[from] * spacing * grid.unaryExpr([&](double x) { return normal_density(x, centre, model.noise); });
    }
    mass = moved;
  }
  return run;
}

}  // namespace svmc::test

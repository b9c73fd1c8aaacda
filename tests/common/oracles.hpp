// Exact answers by methods that share nothing with the library's.
#pragma once

#include <functional>

#include "common/problems.hpp"

namespace svmc::test {

/// A linear Gaussian problem, solved by writing down the joint distribution of all its states and observations.
Outcome solve_jointly(const Problem& problem);

/// A problem with one state, solved on a grid.
struct GridModel {
  double prior_mean;
  double prior_variance;
  double noise;
  std::function<double(double x)> next;
  std::function<double(double y, double x)> likelihood;
};
Outcome solve_on_grid(const GridModel& model, const Matrix& observations);

double normal_density(double x, double mean, double variance);

}  // namespace svmc::test

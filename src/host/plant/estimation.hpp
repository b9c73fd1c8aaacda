// The weights of a NARX model: by least squares one step ahead, and then by the error of simulation.
//
// Least squares is biased by noise on the output, and on an oversampled record it spends the weights on the fastest
// frequencies. The output-error criterion has neither fault, but is not convex, so it starts from least squares.
//
// Both keep the linear part stable. The other terms are bounded, so no simulation grows exponentially.
#pragma once

#include "host/plant/simulation.hpp"

namespace svmc::plant {

/// For a change of the weights that were simulated.
struct NormalEquations {
  NormalEquations() = default;
  explicit NormalEquations(const Simulated& simulated);

  void add(const NormalEquations& other, double sign = 1);

  Mat gram;
  Vec cross;
  double squares = 0;
  double neighbours = 0;  ///< the sum of each error times the next
  double count = 0;
};

/// For the weights themselves, from every so many single steps, but for those that end saturated.
NormalEquations step_equations(const Record& record, const Terms& terms, Stretch rows, Index stride = 1);

struct Prior {
  Vec variances;  ///< of the weights
  double noise;   ///< the variance of a step's residual
};

/// Automatic relevance determination: each group's variance by MacKay's (1992) fixed point of the marginal likelihood.
Prior relevances(const NormalEquations& equations, const Terms& terms, int sweeps = 30);

/// The log marginal likelihood, less a constant.
double log_evidence(const NormalEquations& equations, const Prior& prior);

Vec least_squares(const NormalEquations& equations, const Terms& terms, const Prior& prior);

/// Gauss–Newton steps on the error of simulating the stretches.
Vec refine_by_simulation(const Record& record, const Terms& terms, const Prior& prior, Vec weights,
                         const Stretches& stretches, int threads = 1);

}  // namespace svmc::plant

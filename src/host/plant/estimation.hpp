// The weights of a NARX model: by least squares one step ahead, and then by the error of simulation.
//
// Least squares is biased by noise on the output, and on an oversampled record it spends the weights on the fastest
// frequencies. The output-error criterion has neither fault, but is not convex, so it starts from least squares.
//
// Both keep the linear part stable. The other terms are bounded, so no simulation grows exponentially.
#pragma once

#include "host/plant/simulation.hpp"

namespace svmc::plant {

/// Single steps, whose changes are regressed on the terms. Each has a column.
struct Steps {
  Stretches rows;
  Mat values;
  Mat changes;
};

/// Every so many, but for those that end saturated.
Steps steps_of(const Record& record, const Terms& terms, Stretch rows, Index stride = 1);

/// Their normal equations.
struct StepEquations {
  void add(const StepEquations& other, double sign = 1);

  /// Whether the steps are enough for these terms' weights, and some output changes.
  bool can_determine(const Terms& terms) const;

  Mat gram;
  Mat cross;    ///< a column for each output
  Vec squares;  ///< of each output's changes
  double count = 0;
};

/// Of the steps `within` some rows.
StepEquations step_equations(const Steps& steps, Stretch within);
StepEquations step_equations(const Record& record, const Terms& terms, Stretch rows, Index stride = 1);

struct Prior {
  Mat variances;  ///< of the weights, a column for each output
  Vec noises;     ///< the variance of each output's residual in a step
};

/// Automatic relevance determination: each group's variance by MacKay's (1992) fixed point of the marginal likelihood.
Prior relevances(const StepEquations& equations, const Terms& terms, int sweeps = 30);

/// The log marginal likelihood, less a constant.
double log_evidence(const StepEquations& equations, const Prior& prior);

Vec least_squares(const StepEquations& equations, const Terms& terms, const Prior& prior);

/// Gauss–Newton steps on the error of simulating the stretches.
Vec refine_by_simulation(const Record& record, const Terms& terms, const Prior& prior, Vec weights,
                         const Stretches& stretches, int threads = 1);

}  // namespace svmc::plant

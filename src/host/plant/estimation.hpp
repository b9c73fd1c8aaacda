// The weights of a NARX model: by least squares one step ahead, and then by the error of simulation.
//
// Least squares is biased by noise on the output, and on an oversampled record it spends the weights on the fastest
// frequencies. The output-error criterion has neither fault, but is not convex, so it starts from least squares.
#pragma once

#include "host/plant/simulation.hpp"

namespace svmc::plant {

/// The normal equations of the rows in a stretch.
struct NormalEquations {
  NormalEquations(const Record& record, const Terms& terms, Stretch rows);

  void add(const NormalEquations& other, double sign = 1);

  Mat gram;
  Vec cross;
  double squares = 0;
  double count = 0;
};

struct Prior {
  Vec variances;  ///< of the weights
  double noise;   ///< the variance of a step's residual
};

/// Automatic relevance determination: each group's variance by MacKay's (1992) fixed point of the marginal likelihood.
Prior relevances(const NormalEquations& equations, const Terms& terms);

Vec least_squares(const NormalEquations& equations, const Prior& prior);

/// Gauss–Newton steps on the error of simulating the stretches.
Vec refine_by_simulation(const Record& record, const Terms& terms, const Prior& prior, Vec weights,
                         const Stretches& stretches);

}  // namespace svmc::plant

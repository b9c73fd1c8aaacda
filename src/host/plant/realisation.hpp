// A NARX model in the user's units, on its way to a state-space form.
#pragma once

#include "host/plant/choice.hpp"

namespace svmc::plant {

struct Realisation {
  Entries keys;
  Mat gp_mean = {};           ///< as Estimator::impose_model takes it
  Vec placing = {};           ///< likewise
  bool needs_double = false;  ///< float32's rounding of the weights would spoil a simulation
};

/// The linear terms' share of the outputs' change, from the regressors.
Affine linear_change(const Candidate& model);

/// The outputs' slopes at the earlier outputs, on average over the record, with a row for each output.
Mat mean_slopes(const Candidate& model);

/// The weights of the other terms, with a row for each output.
Mat nonlinear_change(const Candidate& model);

}  // namespace svmc::plant

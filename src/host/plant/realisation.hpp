// NARX models in state-space form, as model keys in the user's units.
#pragma once

#include "host/plant/choice.hpp"

namespace svmc::plant {

struct Realisation {
  Entries keys;
  Mat gp_mean = {};           ///< see Estimator::impose_model
  bool needs_double = false;  ///< float32's rounding of the weights would spoil a simulation
};

/// For the EKF. The state is each output's last k values, and then as many of each input's as any output reads, all
/// latest first; and then any biases. The dynamics are `linear` if they can be, and otherwise formulas.
Realisation realise_for_ekf(std::span<const Candidate> outputs, bool biases);

/// For a particle filter: the state is the one output, with `state.lags`.
Realisation realise_with_lags(const Candidate& output, Freedom freedom);

}  // namespace svmc::plant

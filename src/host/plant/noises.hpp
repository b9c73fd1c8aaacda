// A plant's process and sensor noise. The held-out errors of a step and of a fold give two equations for the two:
//
//   step = process + (1 + Σ slopes²) · sensor,   drift = gain · process + sensor
//
// A model's own error builds up faster than noise does. So the process noise must cover the drift over the whole
// record too, which errs on the wide side for shorter horizons. To that drift comes the doubt about the weights, as
// the jackknife's variance of a simulation: the folds' spread times their number less one.
#pragma once

#include "host/plant/candidate.hpp"

namespace svmc::plant {

/// Variances, in the record's units.
struct Noises {
  double process;
  double sensor;
};

Noises noises_of(const Candidate& candidate);

}  // namespace svmc::plant

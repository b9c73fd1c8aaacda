// A plant's noises. The held-out errors of a step, and of many, give two equations for the first two:
//
//   step = process + (1 + Σ slopes²) · sensor,   error = gain · process + sensor
//
// A model's own error builds up faster than white noise does, as does a plant's slow drift. What the errors of a fold
// and of the whole record have beyond that is put down to a *bias*: a slow autoregression that is added to each step.
// To the record's error comes the doubt about the weights, as the jackknife's variance of a simulation: the folds'
// spread times their number less one. The last fit must also cover its own error, since polishing can make it carry a
// noise far less than the folds' fits do.
#pragma once

#include "host/plant/candidate.hpp"

namespace svmc::plant {

/// Variances, in the record's units.
struct Noises {
  double process;
  double sensor;
  double bias = 0;
  double bias_memory = 0;
};

/// For a state with no bias, the process noise covers it. That errs on the wide side for short horizons.
/// While one output's noise is sought, the others' are taken to be in the proportions of their steps' residuals.
Noises noises_of(const Candidate& candidate, Index output, bool with_bias);

/// Whether float32's rounding of the weights would spoil a simulation. It is a lasting bias of each step, which an
/// oversampled plant multiplies by its gain at rest.
bool is_beyond_float32(const Candidate& model);

}  // namespace svmc::plant

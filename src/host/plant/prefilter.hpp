// Generalised least squares, for one output whose sensor is noisy beside its steps, as on an oversampled record.
//
// A step's residual is w + A(q)·v, where w is the process's noise, v the sensor's, and A the model's own denominator.
// Least squares takes that for white, and so fits the frequencies at which there is only noise. Here the steps are
// first whitened under the last fit's A, as by Steiglitz and McBride (1965), but exactly at gaps and at a trial's
// start. The ratio of w's variance to v's falls from pass to pass, which leads from least squares to the output-error
// fit.
//
// It is for linear terms alone. With more, it suits the record better and other rows worse.
#pragma once

#include "host/plant/candidate.hpp"

namespace svmc::plant {

/// Its simulations pass over each trial's first rows. This is whether those hold too little of the output's variance to
/// hide a poor fit, as they would in step tests.
bool can_be_prefiltered(const Candidate& linear);

/// The pass of the highest score, from a linear candidate's least squares.
Candidate prefiltered(const Candidate& linear);

}  // namespace svmc::plant

// A NARX model of all the outputs, as the values of a particle filter's model with `state.lags`.
#pragma once

#include "host/plant/readout.hpp"
#include "host/plant/realisation.hpp"

namespace svmc::plant {

/// The model must be one that room.hpp allows. Nothing is left for the result to learn but its proposal.
Realisation realise_within(Spec spec, const Candidate& model, const Readout& readout);

}  // namespace svmc::plant

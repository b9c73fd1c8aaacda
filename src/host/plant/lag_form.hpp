// A NARX model of all the outputs, as the values of the user's model: in its `state.lags`, or else in the
// coordinates that no channel reads.
#pragma once

#include "host/plant/readout.hpp"
#include "host/plant/realisation.hpp"

namespace svmc::plant {

/// The model must be one that room.hpp allows. Nothing is left for the result to learn but its proposal.
Realisation realise_within(Spec spec, const Candidate& model, const Readout& readout);

}  // namespace svmc::plant

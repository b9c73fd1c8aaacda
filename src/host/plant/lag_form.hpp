// A NARX model of all the channels, as the values of a particle filter's model with `state.lags`.
//
// That model keeps its kinds, its sizes and every value that it fixes. Its state is the least one that gives the
// outputs, x = C⁺(y − D·u − offset), where C is [I 0] if it is left out; so coordinates that no channel reads are idle.
#pragma once

#include "host/model/spec.hpp"
#include "host/plant/realisation.hpp"

namespace svmc::plant {

/// The terms that a spec can hold, once it is fitted to the data. Nothing if it cannot hold the linear ones.
std::optional<Freedom> freedom_within(const Spec& spec);

/// Nothing is left for the result to learn but its proposal.
Realisation realise_within(Spec spec, const Candidate& model);

}  // namespace svmc::plant

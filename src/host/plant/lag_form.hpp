// A NARX model as the values of a model that gives `state.lags`: its state is the outputs, through its loadings.
#pragma once

#include "host/plant/identify.hpp"

namespace svmc::plant {

/// What the dynamics can hold, if the spec has lags, a coordinate for each continuous channel, and `linear` or `gp`
/// dynamics whose values are all left out.
std::optional<Form> form_of_lags(const Spec& spec);

/// From a row's channels, and then its inputs, to the state that gives them.
Affine state_of_row(const Spec& spec);

/// The spec with no gaps and nothing left to learn, given a model of that state.
Spec with_narx_values(Spec spec, const Candidate& model);

}  // namespace svmc::plant

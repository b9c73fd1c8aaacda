// Whether float32 can serve a model's formulas. They see the user's units, where the rest of a model is centred.
#pragma once

#include "host/start/start.hpp"

namespace svmc {

/// Whether, about `centre`, a state is over 100,000 times its step and its noise's sd, or a channel that many times its
/// own noise's. Float32's rounding is then a hundredth of those. The spec has no gaps.
bool formulas_need_double(const Spec& spec, const Vec& centre, const Vec& inputs);

/// The same for channels that a vague prior lets lie anywhere, and that the first row shows to be that large.
bool first_row_needs_double(const Spec& spec, const Frames& frames, const HeldRows& rows);

}  // namespace svmc

// A plant's NARX models as the keys of one state-space model, which any filter can run.
#pragma once

#include "host/plant/identify.hpp"

namespace svmc::plant {

/// The state is each model's outputs in the last k rows, and then as many values of each input as any model reads, all
/// latest first; and then a bias for each output. The dynamics are `linear` if they can be, and otherwise formulas.
Entries state_space_keys(const Models& models);

}  // namespace svmc::plant

// A NARX model in state-space form, as model keys in the user's units. The state is the last k outputs, and then each
// input's last k + d values, all latest first.
#pragma once

#include "host/plant/terms.hpp"

namespace svmc::plant {

/// Variances, in the record's units.
struct Noises {
  double process;
  double sensor;
};

/// The dynamics are `linear` if the terms are and nothing saturates, and otherwise formulas.
Entries realise(const Record& record, const Terms& terms, const Vec& weights, Noises noises);

}  // namespace svmc::plant

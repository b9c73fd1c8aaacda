// Free simulation of a NARX model: from measured outputs at its start, and then from the inputs alone.
#pragma once

#include "host/plant/terms.hpp"

namespace svmc::plant {

/// Each lies within one trial.
using Stretches = std::vector<Stretch>;

/// Stretches of up to `length` rows that begin about every `stride`, and read nothing from before their trial.
Stretches stretches_of(const Record& record, const Terms& terms, Stretch within, Index length, Index stride);

struct Simulated {
  Mat errors;    ///< measured less simulated, a column for each row that has values
  Mat jacobian;  ///< of the simulated outputs at the weights, a column for each of those errors; only if asked for
};

/// Noise that is added to each step: a stationary first-order autoregression, which is white if it has no memory.
struct Disturbance {
  Vec sds = {};  ///< for each output; none for no noise
  double memory = 0;
  std::uint32_t path = 0;
};

Simulated simulate_stretches(const Record& record, const Terms& terms, const Vec& weights,
                             std::span<const Stretch> stretches, bool jacobian = false,
                             const Disturbance& disturbance = {});

}  // namespace svmc::plant

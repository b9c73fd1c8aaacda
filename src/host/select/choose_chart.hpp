// Several charts are drawn from three quarters of the rows, and the one that best predicts the rest starts the tuning
// curves. A chart's evidence is exact, and its random numbers are its own, so the choice does not hang on the seed.
#pragma once

#include "host/start/start.hpp"

namespace svmc {

/// Fills the emission's map, and returns the path for the rest of the start.
Path choose_tuning_curves(Spec& spec, const HeldRows& held, int threads);

}  // namespace svmc

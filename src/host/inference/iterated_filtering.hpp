// IF2 (Ionides et al. 2015). Each particle carries its own parameters, which take a random walk as the rows go by, and
// are resampled with it. The data are filtered again and again as the walk slows, and the swarm settles on a maximum.
#pragma once

#include "host/inference/estimand.hpp"

namespace svmc {

Maxima iterate_filtering(const Estimand& estimand, const MaximiseOptions& options);

}  // namespace svmc

// Holds a model that was fitted to recordings with inputs to the standard of least squares.
//
// The evidence and its bounds are sums of one step's terms, so a fit can reach a high one and still have the slow poles
// of an oversampled plant far off. A free simulation shows that.
#pragma once

#include "host/variational/learner.hpp"
#include "svmc/filter.hpp"

namespace svmc::offline {

/// If it simulates the end of the last trial far worse than least squares does, with a lag for each coordinate, once
/// that is fitted to the rows before.
std::optional<std::string> warn_of_poor_simulation(const Model& fitted, const variational::Problem& problem);

}  // namespace svmc::offline

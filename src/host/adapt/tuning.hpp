// Improves a GP's basis and priors by a bounded search on what it remembers. Each call carries the settled knowledge
// into whatever basis it chooses.
#pragma once

#include "host/adapt/memory.hpp"

namespace svmc::adapt {

/// One step along each of the length scales, the kernel's variance and the trend's that the GP learns, by marginal
/// likelihood.
/// With many length scales, `turn` chooses which are tried.
void tune_kernel(Regression& regression, Memory& memory, std::int64_t turn);

/// Offers the remembered points of largest unexplained variance as inducing points, and drops as many of those that
/// matter least.
void move_inducing(Regression& regression, Memory& memory);

}  // namespace svmc::adapt

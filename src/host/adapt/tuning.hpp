// Type-II maximum likelihood for a GP's hyperparameters, by coordinate search, and the choice of its inducing points,
// by their scores as in Csató and Opper (2002). Each call costs a bounded number of factorisations, and carries the
// past statistics into whatever basis it chooses.
#pragma once

#include "host/adapt/regression.hpp"

namespace svmc::adapt {

/// One step along each of the length scales, the kernel's variance and the trend's that the GP learns, by marginal
/// likelihood.
/// With many length scales, `turn` chooses which are tried.
void tune_kernel(Regression& regression, Memory& memory, std::int64_t turn);

/// Offers the remembered points of largest unexplained variance as inducing points, and drops as many of those that
/// matter least.
void move_inducing(Regression& regression, Memory& memory);

}  // namespace svmc::adapt

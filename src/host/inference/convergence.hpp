// Whether chains have mixed, as Vehtari et al. (2021) judge it: on the normal scores of the ranks, with each chain
// split in two. The draws have a column for each chain.
#pragma once

#include "support/linalg.hpp"

namespace svmc {

/// The larger of that of the draws and that of their distances from the median. Near 1 if the chains agree.
double r_hat(const Mat& draws);

/// By Geyer's initial monotone sequence.
double effective_size(const Mat& draws);

}  // namespace svmc

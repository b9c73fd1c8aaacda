// The standard that a model with lags is held to: least squares on the same lags, run from the inputs alone.
#pragma once

#include "host/plant/simulation.hpp"

namespace svmc::plant {

/// The sizes of its errors in simulating a stretch of the rows, once it is fitted to those before. They have a column
/// for each row of the stretch, and are NaN where there is none, as everywhere if the earlier rows are too few.
Mat least_squares_errors(std::span<const RowView> rows, int lags, Stretch simulated);

}  // namespace svmc::plant

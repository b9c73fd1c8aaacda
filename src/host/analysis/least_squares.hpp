// The baseline that a plant's model should beat: an ARX model, fitted by least squares and simulated from its inputs.
#pragma once

#include "host/model/rows.hpp"

namespace svmc {

/// Regresses each channel of the `training` rows on the last `lags` rows of all of them, and on the inputs of those
/// rows and its own. From the `first` of the other rows it then simulates the rest, a row for each. They are NaN if the
/// complete training rows are too few, or the regressors too many.
Mat simulate_by_least_squares(std::span<const RowView> training, int lags, std::span<const RowView> rows, Index first);

}  // namespace svmc

#pragma once

#include "host/analysis/posterior.hpp"

namespace svmc {

/// Sets each estimate's prediction: its mean, moved on `ahead` rows with no noise, and emitted. Past the end of a
/// trial its last inputs stay.
void predict_ahead(Posterior posterior, std::span<const RowView> rows, std::int64_t ahead,
                   std::span<Estimate> estimates);

}  // namespace svmc

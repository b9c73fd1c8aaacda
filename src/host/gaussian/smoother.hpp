// Whole recordings under a complete linear Gaussian model.
#pragma once

#include "host/model/row_encoder.hpp"
#include "svmc/offline.hpp"

namespace svmc {

std::vector<Estimate> smooth_exactly(const Spec& spec, std::span<const RowView> rows);
Spec fit_by_em(Spec spec, std::span<const RowView> rows, const FitOptions& options);

}  // namespace svmc

// The evidence of a model too simple to go wrong, which any filter that is on track should match.
#pragma once

#include "host/model/spec.hpp"

namespace svmc {

/// Each channel by itself, fitted to these same rows and charged a nat for each parameter, as by Akaike's criterion:
/// counts at a constant rate, and anything else as a Gaussian autoregression of order one. `values` has a column for
/// each row, and NaN where one is missing.
double baseline_evidence(const EmissionSpec& emission, const Mat& values);

}  // namespace svmc

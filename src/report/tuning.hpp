// The report's pictures of tuning curves.
#pragma once

#include "svmc/filter.hpp"

namespace svmc::report {

/// A figure for each of the first channels, over the emission's centres; nothing if it has none. `labels` are as
/// they should be shown.
std::string tuning_figures(const Filter& filter, const std::vector<std::string>& labels);

}  // namespace svmc::report

// The report's pictures of a mechanism's unknown functions.
#pragma once

#include "svmc/filter.hpp"

namespace svmc::report {

/// A chart along each argument of each function, with its other arguments in the middle of their ranges.
std::string function_charts(const Filter& filter);

}  // namespace svmc::report

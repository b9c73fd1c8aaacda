// The page of a benchmark: time against particles, for each model.
#pragma once

#include "svmc/bench.hpp"

namespace svmc::report {

std::string bench_page(std::span<const Timing> timings);

}  // namespace svmc::report

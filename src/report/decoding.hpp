// The report's pictures of a decoder: its targets, and what became of its channels.
#pragma once

#include "report/trace.hpp"

namespace svmc::report {

/// For each of the first targets, the end of the calibration beside the end of the run.
std::string target_charts(const Trace& trace, const std::vector<std::string>& names);

/// A line for each channel that was ever withheld or fitted anew; nothing if none was.
std::string channel_lines(const Filter& filter, const Trace& trace, const std::vector<std::string>& labels);

}  // namespace svmc::report

// A run as one page of HTML and SVG, with no script and nothing to fetch.
#pragma once

#include <string>

#include "report/trace.hpp"
#include "svmc/filter.hpp"

namespace svmc::report {

/// Up to the title.
std::string page_top(const std::string& title);

/// `channels` are their names, which may be empty.
std::string page(const Filter& filter, const Trace& trace, const std::string& title,
                 const std::vector<std::string>& channels);

}  // namespace svmc::report

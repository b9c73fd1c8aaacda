// A table with a row for each spike, as one with a row for each bin.
#pragma once

#include "cli/files/table.hpp"

namespace svmc::cli {

/// The table has a column of times and, unless all spikes are one unit's, a column of units. Each unit becomes a
/// column named unit_LABEL, in the order of the labels.
Sheet bin_table(Table& table, double seconds);

}  // namespace svmc::cli

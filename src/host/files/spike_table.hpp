// A table with a row for each spike, as one with a row for each bin.
#pragma once

#include "host/files/table.hpp"

namespace svmc {

/// The table has a column of times and, unless all spikes are one unit's, a column of units. Each unit becomes a
/// column named unit_LABEL, in the order of the labels.
Sheet bin_table(Table& table, const ReadOptions& options);

}  // namespace svmc

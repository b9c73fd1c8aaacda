// A table with a row for each spike: which of its columns are the times and the units, and in what the times are.
#pragma once

#include "host/files/spike_list.hpp"

namespace svmc {

/// MATLAB's cells of times are a unit each.
SpikeList read_spikes(Table& table, const ReadOptions& options);

}  // namespace svmc

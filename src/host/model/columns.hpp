// The names of the data's columns, for formulas that use them. They enter a model as data.inputs and data.channels.
#pragma once

#include <set>

#include "host/model/entries.hpp"

namespace svmc {

/// Every name in any formula.
std::set<std::string> mentioned_names(const Entries& entries);

/// Whether one log density serves any number of channels, and nothing yet says how many.
bool counts_channels_by_data(const Entries& entries);

/// With the names that it needs. `channels` is their number, for data that give none.
Entries with_columns(Entries entries, const ColumnNames& columns, std::size_t channels = 0);

/// With each name that is unknown taken for an input's, so that the rest can be checked before there are data.
Entries with_guessed_inputs(Entries entries);

}  // namespace svmc

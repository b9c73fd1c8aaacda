// From a Model and its first rows to a spec that a method can take.
#pragma once

#include "host/select/choose_start.hpp"

namespace svmc {

/// The options take the place of the keys of the same names.
Entries keys_with_options(const Model& model, const Options& options, std::size_t channels = 0);

/// With every thread that the options allow.
Judge judge_of(const Options& options);

/// check_row, with a refusal that gives the row's number.
void check_numbered_row(const Spec& spec, const RowView& row, std::size_t number);

/// Fills the gaps of a spec that fits the rows, and chooses the frames. `method` names any networks that it may carry.
Start complete(const Spec& spec, std::span<const RowView> rows, const std::string& method, const Options& options);

}  // namespace svmc

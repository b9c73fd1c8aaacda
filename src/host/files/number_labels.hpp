// Whole numbers that label a table's columns or rows, as pandas and R write them, told from those that are data.
#pragma once

#include "host/files/line_kinds.hpp"

namespace svmc {

/// R quotes names, and not numbers.
bool is_quoted_labels(const SplitLine& row, const SplitLine& data);

/// Whether the first column names the rows: by words, in quotes, or by whole numbers that rise.
bool has_row_names(std::span<const SplitLine> rows);

/// Whether some name is repeated, and the row counts up under each that is, and has nothing but labels.
bool numbers_repeated_names(const std::vector<std::string>& names, const SplitLine& row);

struct Verdict {
  bool names = false;
  bool unsure = false;
};

/// Of the first row. Without `guess`, it is names only if an index or quotes show that.
Verdict judge_labels(std::span<const SplitLine> rows, bool guess);

}  // namespace svmc

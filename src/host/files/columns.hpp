// Which columns of a table play which part.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "support/text.hpp"
#include "svmc/table.hpp"

namespace svmc {

/// The columns that a comma-separated list of names, globs, numbers and ranges picks, in its order.
std::vector<std::size_t> select_columns(const std::string& list, const Names& names, const std::string& option,
                                        const std::string& file);

struct Columns {
  std::vector<std::size_t> observed;
  std::vector<std::size_t> inputs;
  std::optional<std::size_t> trial;
  std::optional<std::size_t> time = {};
  std::vector<std::size_t> clocks = {};   ///< an index, and those named like times
  std::vector<std::size_t> targets = {};  ///< they are among the observed
};

/// With no --observe, every column that has no other part is observed, except an unnamed index.
Columns choose_columns(const ReadOptions& options, const Names& names, const std::string& file);

}  // namespace svmc

// Finds a table in the first lines of a text file, by its shape.
//
// The separator and the pattern of cells that explain the most numbers are the body's. From the first line of that
// pattern the search goes upwards: over rows that are odd or empty, then over units, to the names. Whatever lies above
// is a preamble. An odd row under the names stays in the table, so that it is refused and not skipped.
#pragma once

#include "host/files/line_kinds.hpp"
#include "support/text.hpp"

namespace svmc {

struct TextOptions {
  std::optional<long long> header = {};  ///< the line of the names, or 0 for none
  char decimal = 0;
  bool guesses_labels = true;  ///< whether a bare "0,1" may be names, which in a matrix it is not
  bool wide = false;           ///< whether the columns are steps, and so may be very many
};

struct TableShape {
  Dialect dialect;
  long long first_line = 0;     ///< of the rows; 0 if there are none
  Names names;                  ///< one for each column; an empty one where the file gives none
  Names units;                  ///< the same, or none at all
  std::size_t spare_cells = 0;  ///< a row may end with so many empty cells that are no columns
  bool spare_text = false;      ///< or with a comment
  bool mark_judged = false;     ///< whether some number has shown a decimal mark, or been doubted
  Names warnings;
};

/// Whether the last line is a row of data, for a stream that cannot look further.
bool starts_table(std::span<const Line> lines, const TextOptions& options);

/// The warning for a cell whose mark may group thousands.
std::string doubt_of_mark(const std::string& where, std::string_view cell);

/// `file` is for messages.
TableShape find_shape(std::span<const Line> lines, const TextOptions& options, const std::string& file);

}  // namespace svmc

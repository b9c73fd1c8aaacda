// A line of text as cells, and a cell as a number.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace svmc {

using Cells = std::vector<std::string_view>;

/// A separator that no line contains.
constexpr char kOneColumn = '\n';

struct Dialect {
  char separator = ',';  ///< a space stands for any run of blanks
  char decimal = 0;      ///< the mark, if the user has named it. The other one may then group thousands
};

/// A quoted cell loses its outer quotes.
void split(std::string_view line, char separator, Cells& cells);

/// NaN if it is missing.
std::optional<double> read_cell(std::string_view cell, Dialect dialect);

/// Digits alone, as a label would have.
bool is_digits(std::string_view cell);

/// As "1,200" is: one to three digits, and then groups of three.
bool may_group_thousands(std::string_view cell, char mark);

/// A header's cell as a name.
std::string unescape(std::string_view cell);

bool is_blank(std::string_view line, char separator);

/// Separators and nothing else, as a spreadsheet writes an empty row.
bool is_bare(std::string_view line, char separator);

}  // namespace svmc

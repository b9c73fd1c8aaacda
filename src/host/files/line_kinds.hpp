// What a line at the top of a text file looks like, under one separator.
#pragma once

#include <span>

#include "host/files/cells.hpp"

namespace svmc {

struct Line {
  std::string text;
  long long number = 0;
};

/// It refers to its line.
class SplitLine {
 public:
  /// A stamp stands where a number might: it starts like one, as a date does, or is a dash or the like.
  enum Kind : char { kEmpty = '_', kNumber = '0', kStamp = ':', kWord = 'a' };

  SplitLine(const Line& from, Dialect dialect);

  std::size_t width() const { return cells.size(); }
  std::size_t count(Kind kind) const;
  std::size_t filled() const { return width() - count(kEmpty); }

  /// The rows of a table mostly share one.
  std::string pattern() const;

  /// How much of a table this line is evidence of.
  double weight() const;

  bool is_numeric() const { return !comment && count(kNumber) == filled(); }
  bool has_values() const { return !comment && (count(kNumber) + count(kStamp) > 0 || filled() == 0); }
  /// Names may be words, or whole numbers beside some word.
  bool may_be_names() const;
  /// A key and its value, as in "Sample Interval,0.01".
  bool is_setting() const { return kinds[0] == kWord && filled() == 2; }
  /// Most cells are empty, in brackets, or the symbols of units.
  bool is_units() const;
  bool is_all_quoted() const;

  const Line* line;
  bool comment;
  Cells cells;
  std::string kinds;  ///< one for each cell
};

/// "# …" or "% …", but not a spreadsheet's #N/A or a label such as #3.
bool is_comment(std::string_view line);

}  // namespace svmc

// A table of numbers as people save them: any usual separator, decimal commas, quotes, a preamble, a header or none.
//
// A file's shape is settled by its first lines. A stream's is settled by its first row of data, with no reading ahead,
// so that it is never kept waiting.
#pragma once

#include <deque>
#include <functional>

#include "host/files/line_reader.hpp"
#include "host/files/table_shape.hpp"

namespace svmc {

class CsvReader {
 public:
  using Warn = std::function<void(const std::string&)>;

  explicit CsvReader(const std::string& path, Warn warn = {}, const TextOptions& options = {});

  /// One for each column; an empty one where the file gives none.
  const Names& names() const { return shape_.names; }
  std::string unit(std::size_t column) const { return shape_.units.empty() ? "" : shape_.units[column]; }

  /// Moves to the next row. False at the end.
  bool next();

  /// A cell of the current row: NaN if it is missing, and an error if it is infinite or not a number.
  double number(std::size_t column) const;
  std::string_view text(std::size_t column) const { return empty_row_ ? std::string_view() : cells_[column]; }

  long long line() const { return line_number_ - (empty_row_ ? empty_rows_ + 1 : 0); }

  /// "file:line" of the current row.
  std::string where() const;
  const LineReader& lines() const { return lines_; }
  bool ready() const { return row_waiting_ || !ahead_.empty() || lines_.ready(); }

 private:
  std::vector<Line> read_top(const TextOptions& options);
  bool next_line();
  /// Passes over empty rows, which it counts: only a row after them shows that they are steps.
  bool find_row();
  void warn(const std::string& message) const;
  void check_decimal_mark(std::string_view cell) const;

  LineReader lines_;
  Warn warn_;
  bool is_live_;
  TableShape shape_;
  mutable char decimal_mark_ = 0;  ///< of the numbers read so far
  std::deque<Line> ahead_;         ///< read for the shape, and yet to be rows
  std::string kept_;               ///< the current one of those
  std::string_view line_;
  long long line_number_ = 0;
  Cells cells_;
  bool row_waiting_ = false;
  bool empty_row_ = false;
  long long empty_rows_ = 0;
  bool warned_of_blanks_ = false;
};

struct MatrixFile {
  Matrix matrix;
  bool headed;  ///< the first row is 0,1,…, and only the shape that is expected can tell whether that is pandas' header
};

/// A whole file of numbers, none of them missing. An index is left out.
MatrixFile read_matrix(const std::string& path);

struct Series {
  Names names;    ///< of the columns after the time
  Matrix values;  ///< the time first
};

/// A whole file with a header, whose first column is a time or a date.
Series read_series(const std::string& path);

}  // namespace svmc

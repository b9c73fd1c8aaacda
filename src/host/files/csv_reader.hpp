// A table of numbers as people save them: any usual separator, decimal commas, quotes, a title, a header or none.
//
// The dialect is settled by the first row of data, with no reading ahead, so a live stream is never kept waiting.
#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "host/files/line_reader.hpp"
#include "svmc/base.hpp"

namespace svmc {

class CsvReader {
 public:
  using Warn = std::function<void(const std::string&)>;

  /// Reads as far as the first row of data.
  explicit CsvReader(const std::string& path, Warn warn = {});

  /// One for each column; an empty one where the file gives none.
  const std::vector<std::string>& names() const { return names_; }

  /// Moves to the next row. False at the end.
  bool next();

  /// A cell of the current row: NaN if it is missing, and an error if it is infinite or not a number.
  double number(std::size_t column) const;
  std::string_view text(std::size_t column) const { return blank_row_ ? std::string_view() : cells_[column]; }

  long long line() const { return lines_.line_number() - (blank_row_ ? blanks_ + 1 : 0); }

  /// "file:line" of the current row.
  std::string where() const;
  const LineReader& lines() const { return lines_; }
  bool ready() const { return row_waiting_ || lines_.ready(); }

 private:
  void find_start();
  void take_header(const std::string& line, long long line_number, bool adjacent);
  void warn(const std::string& message) const;
  void check_decimal_mark(std::string_view cell) const;

  LineReader lines_;
  Warn warn_;
  char separator_ = ',';
  mutable char decimal_mark_ = 0;  ///< of the numbers read so far
  bool has_header_ = false;
  bool trailing_ = false;  ///< each line may end with a separator
  std::vector<std::string> names_;
  std::string_view line_;
  std::vector<std::string_view> cells_;
  bool row_waiting_ = false;
  bool blank_row_ = false;
  long long blanks_ = 0;
  bool warned_of_blanks_ = false;
};

/// A whole file of numbers, none of them missing.
Matrix read_matrix(const std::string& path);

}  // namespace svmc

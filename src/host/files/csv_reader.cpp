#include "host/files/csv_reader.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/array_shape.hpp"
#include "support/table_checks.hpp"
#include "support/time_stamps.hpp"

namespace svmc {
namespace {

/// The shape is judged on at most so many lines and bytes, or until so many in a row start as numbers do.
constexpr std::size_t kMostTopLines = 1000;
constexpr std::size_t kMostTopBytes = 1 << 18;
constexpr int kTellingRows = 40;

}  // namespace

CsvReader::CsvReader(const std::string& path, Warn warn, const TextOptions& options)
    : lines_(path), warn_(std::move(warn)), is_live_(path == "-" || lines_.is_stream()) {
  std::vector<Line> top = read_top(options);
  shape_ = find_shape(top, options, lines_.name());
  for (const std::string& text : shape_.warnings) this->warn(text);
  for (Line& line : top) {
    if (shape_.first_line > 0 && line.number >= shape_.first_line) ahead_.push_back(std::move(line));
  }
}

void CsvReader::warn(const std::string& message) const {
  if (warn_) warn_(message);
}

std::vector<Line> CsvReader::read_top(const TextOptions& options) {
  std::vector<Line> top;
  std::size_t bytes = 0;
  for (int numeric = 0; lines_.next(line_);) {
    line_number_ = lines_.line_number();
    if (line_number_ < options.header.value_or(0) ||
        (top.empty() && line_number_ != options.header && is_blank(line_, '\t')))
      continue;
    if (line_.find('\0') != std::string_view::npos) refuse(where(), ": this is not a text file.");
    for (const char separator : {',', ';', '\t', '|', ' '}) {
      if (!options.wide &&
          std::cmp_greater(std::ranges::count(line_, separator), kMostColumns * (separator == ' ' ? 4 : 1)))
        refuse(where(), ": over ", kMostColumns, " columns. If there is a column for each step, use --transpose.");
    }
    top.push_back({std::string(line_), line_number_});
    bytes += line_.size();
    numeric = trim(line_).find_first_of("0123456789+-.") == 0 ? numeric + 1 : 0;
    const bool full = top.size() >= kMostTopLines || (bytes > kMostTopBytes && top.size() > 3);
    if (lines_.is_stream() ? starts_table(top, options) : full || numeric == kTellingRows) break;
    if (full) refuse(lines_.name(), ": no row of numbers in the first ", top.size(), " lines.");
  }
  return top;
}

bool CsvReader::next_line() {
  if (ahead_.empty()) {
    const bool more = lines_.next(line_);
    line_number_ = lines_.line_number();
    return more;
  }
  line_ = kept_ = std::move(ahead_.front().text);
  line_number_ = ahead_.front().number;
  ahead_.pop_front();
  return true;
}

bool CsvReader::find_row() {
  const bool one_column = names().size() == 1;
  const char separator = shape_.dialect.separator;
  while (next_line()) {
    if (line_.starts_with("# ") ||
        (is_comment(line_) && !one_column && line_.find(separator) == std::string_view::npos))
      continue;
    const bool blank = is_blank(line_, separator);
    if (!blank && (is_live_ || !is_bare(line_, separator))) return true;
    empty_rows_ += one_column || !blank ? 1 : 0;
  }
  if (!one_column && empty_rows_ > 0) {
    warn(concat(lines_.name(), ": dropped ", count_of(empty_rows_, "empty row"),
                " at the end. To keep steps with no values, write NaN in them."));
  }
  empty_rows_ = 0;
  return false;
}

bool CsvReader::next() {
  if (!row_waiting_ && !find_row()) return false;
  row_waiting_ = empty_row_ = empty_rows_ > 0;
  if (empty_row_) {
    --empty_rows_;
    if (names().size() == 1 && !std::exchange(warned_of_blanks_, true))
      warn(concat(where(), ": a blank line in a file of one column is read as a missing value."));
    return true;
  }
  split(line_, shape_.dialect.separator, cells_);
  if (cells_.size() <= names().size() + shape_.spare_cells) {
    while (cells_.size() > names().size() && (shape_.spare_text || cells_.back().empty())) cells_.pop_back();
  }
  if (cells_.size() != names().size()) {
    refuse(where(), ": ", count_of(std::ssize(cells_), "cell"), ", but the table has ",
           count_of(std::ssize(names()), "column"), ".");
  }
  return true;
}

void CsvReader::check_decimal_mark(std::string_view cell) const {
  const auto* const mark = std::ranges::find_if(cell, [](char c) { return c == '.' || c == ','; });
  if (mark == cell.end()) return;
  if (decimal_mark_ != 0 && *mark != decimal_mark_) {
    refuse(where(), ": ", quote(cell),
           " has another decimal mark than an earlier number. If one of them groups thousands, name the decimal mark "
           "with --decimal.");
  }
  const bool first = std::exchange(decimal_mark_, *mark) == 0 && !shape_.mark_judged;
  if (first && may_group_thousands(cell, *mark)) warn(doubt_of_mark(where(), cell));
}

double CsvReader::number(std::size_t column) const {
  const std::string_view cell = text(column);
  const Dialect& dialect = shape_.dialect;
  const std::optional<double> value = read_cell(cell, dialect);
  if (value && dialect.separator != ',' && dialect.decimal == 0) check_decimal_mark(cell);
  if (value && !std::isinf(*value)) return *value;
  const bool marks = !value && dialect.decimal == 0 && (read_cell(cell, {';', '.'}) || read_cell(cell, {';', ','}));
  refuse(where(), ": ", quote(cell), " in column ",
         names()[column].empty() ? concat(column + 1) : quote(names()[column]),
         value ? " is infinite." : " is not a number.",
         marks ? " If it has a decimal comma or groups thousands, name the decimal mark with --decimal."
               : " Write NaN, NA or nothing for a missing value.",
         !value && line() < shape_.first_line + kTellingRows
             ? " If the table starts lower, give its names' line with --header."
             : "");
}

std::string CsvReader::where() const { return concat(lines_.name(), ":", line()); }

MatrixFile read_matrix(const std::string& path) {
  CsvReader reader(path, {}, {.guesses_labels = false});
  const std::size_t first = has_index(reader.names()) ? 1 : 0;
  Matrix matrix{.columns = reader.names().size() - first};
  bool headed = std::ranges::all_of(reader.names(), &std::string::empty);
  for (; reader.next(); ++matrix.rows) {
    for (std::size_t column = first; column < reader.names().size(); ++column) {
      headed = headed && (matrix.rows > 0 || reader.text(column) == std::to_string(column));
      matrix.values.push_back(reader.number(column));
      if (std::isnan(matrix.values.back())) refuse(reader.where(), ": column ", column + 1, " has no value.");
    }
  }
  if (matrix.rows == 0) refuse(path, ": the file holds no numbers.");
  const bool has_header = headed && matrix.rows > 1;
  return {std::move(matrix), has_header};
}

Series read_series(const std::string& path) {
  CsvReader reader(path, {}, {.guesses_labels = false});
  const Names& names = reader.names();
  const std::size_t first = has_index(names) && names_a_time(names[1]) ? 1 : 0;
  if (names.size() < first + 2 || names.back().empty())
    refuse(path, ": it needs a header, a column of times, and at least one more.");
  Series series{{names.begin() + static_cast<std::ptrdiff_t>(first) + 1, names.end()},
                {.columns = names.size() - first}};
  for (std::vector<double>& values = series.values.values; reader.next(); ++series.values.rows) {
    for (std::size_t column = first; column < names.size(); ++column) {
      const std::optional<double> time = column == first ? read_time(reader.text(column)) : std::nullopt;
      values.push_back(time ? *time : reader.number(column));
      if (std::isnan(values.back())) refuse(reader.where(), ": column ", quote(names[column]), " has no value.");
    }
    const std::size_t now = values.size() - series.values.columns;
    if (now > 0 && values[now] <= values[now - series.values.columns]) refuse(reader.where(), ": the times must rise.");
  }
  return series;
}

}  // namespace svmc

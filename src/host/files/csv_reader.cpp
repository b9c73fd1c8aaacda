#include "host/files/csv_reader.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <utility>

#include "support/text.hpp"

namespace svmc {
namespace {

using Cells = std::vector<std::string_view>;

constexpr char kOneColumn = '\n';  // a separator that no line contains
constexpr std::string_view kSeparators = "\t;|, \n";
constexpr int kLongestPreamble = 100;

/// A space as the separator stands for any run of blanks. A quoted cell loses its outer quotes.
void split(std::string_view line, char separator, Cells& cells) {
  cells.clear();
  if (separator == ' ') line = trim(line);
  for (std::size_t start = 0;;) {
    while (start < line.size() && line[start] == ' ') ++start;
    std::size_t end = start;
    for (bool quoted = false; end < line.size() && (quoted || line[end] != separator); ++end)
      quoted ^= line[end] == '"';
    std::string_view cell = trim(line.substr(start, end - start));
    if (cell.size() > 1 && cell.front() == '"' && cell.back() == '"') cell = trim(cell.substr(1, cell.size() - 2));
    cells.push_back(cell);
    if (end == line.size()) return;
    start = end + 1;
  }
}

std::optional<double> read_cell(std::string_view cell, char separator) {
  if (const std::optional<double> value = parse_number(cell)) return value;
  const std::string word = lower_case(cell);
  if (word.empty() || word == "na" || word == "n/a" || word == "#n/a") return std::numeric_limits<double>::quiet_NaN();
  if (word == "true" || word == "false") return word == "true" ? 1 : 0;
  if (separator == ',' || std::ranges::count(word, ',') != 1) return std::nullopt;
  std::string pointed = word;
  pointed[word.find(',')] = '.';
  return parse_number(pointed);
}

bool starts_like_a_number(std::string_view cell) {
  const std::size_t digit = cell.find_first_not_of("+-.");
  return digit != std::string_view::npos && cell[digit] >= '0' && cell[digit] <= '9';
}

/// pandas names the columns of a plain array 0, 1, …, after an empty cell for its index.
bool is_pandas_header(const Cells& cells) {
  for (std::size_t i = 1; i < cells.size(); ++i) {
    if (cells[i] != std::to_string(i - 1)) return false;
  }
  return cells.size() > 1 && cells[0].empty();
}

/// Data is all numbers, or has a number under a word of the line above: other columns may hold labels or dates.
bool is_data(const Cells& cells, const std::string& line_above, char separator) {
  if (std::ranges::all_of(cells, [&](std::string_view cell) { return read_cell(cell, separator).has_value(); })) {
    return !(line_above.empty() && is_pandas_header(cells));
  }
  Cells above;
  split(line_above, separator, above);
  if (line_above.empty() || above.size() != cells.size()) return false;
  if (separator == kOneColumn && trim(cells[0]).find_first_of(kSeparators) != std::string_view::npos) return false;
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (starts_like_a_number(cells[i]) && !starts_like_a_number(above[i])) return true;
  }
  return false;
}

/// The first separator under which a line is a row of data.
std::optional<char> find_separator(std::string_view line, const std::string& line_above, Cells& cells) {
  for (const char separator : kSeparators) {
    split(line, separator, cells);
    if ((cells.size() > 1 || separator == kOneColumn) && is_data(cells, line_above, separator)) return separator;
  }
  return std::nullopt;
}

/// Whether an empty last cell is no column: the header has no name for it or, with none, the line is as MATLAB's
/// `save -ascii -tabs` writes them.
bool ends_with_separator(std::string_view line, const Cells& cells, const std::string& header, char separator) {
  if (cells.size() < 2 || !cells.back().empty()) return false;
  if (header.empty())
    return separator == '\t' && (line.starts_with(' ') || line.starts_with('-')) &&
           cells[0].find('e') != std::string_view::npos;
  Cells names;
  split(header, separator, names);
  return names.size() == cells.size() && names.back().empty();
}

std::string unescape(std::string_view cell) {
  std::string name = as_utf8(cell);
  for (std::size_t at = name.find("\"\""); at != std::string::npos; at = name.find("\"\"", at + 1)) name.erase(at, 1);
  return name;
}

bool is_blank(std::string_view line, char separator) {
  return line.find_first_not_of(separator == '\t' ? " " : " \t") == std::string_view::npos;
}

}  // namespace

CsvReader::CsvReader(const std::string& path, Warn warn) : lines_(path), warn_(std::move(warn)) { find_start(); }

void CsvReader::warn(const std::string& message) const {
  if (warn_) warn_(message);
}

void CsvReader::find_start() {
  std::string above;
  long long above_number = 0;
  int texts = 0;
  while (!row_waiting_ && lines_.next(line_)) {
    if (is_blank(line_, ' ')) continue;
    if (line_.find('\0') != std::string_view::npos) refuse(where(), ": this is not a text file.");
    if (const std::optional<char> separator = find_separator(line_, above, cells_)) {
      separator_ = *separator == kOneColumn ? ',' : *separator;  // a later comma is a stray cell, not a decimal mark
      row_waiting_ = true;
      break;
    }
    if (++texts > kLongestPreamble)
      refuse(lines_.name(), ": no row of numbers in the first ", kLongestPreamble, " lines.");
    above = line_;
    above_number = lines_.line_number();
  }
  if (!row_waiting_ && texts > 1)
    refuse(where(), ": ", quote(above), " is not a row of numbers, nor is any line above it.");
  if (!row_waiting_ && texts == 1) {
    separator_ = *std::ranges::find_if(kSeparators,
                                       [&](char c) { return c == kOneColumn || above.find(c) != std::string::npos; });
    split(above, separator_, cells_);
  }
  trailing_ = row_waiting_ && ends_with_separator(line_, cells_, above, separator_);
  names_.resize(cells_.size() - (trailing_ ? 1 : 0));
  if (texts > 0) take_header(above, above_number, above_number + 1 == lines_.line_number());
  if (texts > (has_header_ ? 1 : 0))
    warn(concat(lines_.name(), ": skipped ", count_of(texts - has_header_, "line"), " of text above the table."));
}

void CsvReader::take_header(const std::string& line, long long line_number, bool adjacent) {
  Cells names;
  split(std::string_view(line).substr(line.starts_with('#') ? 1 : 0), separator_, names);
  if (trailing_ && names.size() > names_.size() && names.back().empty()) names.pop_back();
  const bool one_word = names.size() == 1 && trim(names[0]).find(' ') == std::string_view::npos;
  if (one_word && adjacent && separator_ == ',' && names_.size() == 2 && read_cell(trim(line_), kOneColumn)) {
    warn(concat(lines_.name(), ": read as one column with decimal commas, since the header has one name."));
    separator_ = kOneColumn;
    names_.resize(1);
  }
  const bool row_names = names.size() + 1 == names_.size() && line_.starts_with('"');  // as R writes them
  if (row_names) names.insert(names.begin(), "");
  has_header_ = names.size() == names_.size();
  if (has_header_) {
    std::ranges::transform(names, names_.begin(), unescape);
  } else if (adjacent && names.size() > 1 && separator_ != ' ') {
    refuse(where(), ": ", count_of(std::ssize(cells_), "cell"), ", but the header on line ", line_number, " has ",
           names.size(), ".");
  }
}

bool CsvReader::next() {
  const bool one_column = names_.size() == 1;
  while (!row_waiting_) {
    if (!lines_.next(line_)) return false;
    row_waiting_ = !is_blank(line_, separator_);
    blanks_ += one_column && !row_waiting_ ? 1 : 0;
  }
  blank_row_ = blanks_ > 0;
  if (blank_row_) {
    --blanks_;
    if (!std::exchange(warned_of_blanks_, true))
      warn(concat(where(), ": a blank line in a file of one column is read as a missing value."));
    return true;
  }
  row_waiting_ = false;
  split(line_, separator_, cells_);
  if (trailing_ && cells_.size() == names_.size() + 1 && cells_.back().empty()) cells_.pop_back();
  if (cells_.size() != names_.size()) {
    refuse(where(), ": ", count_of(std::ssize(cells_), "cell"), ", but the table has ",
           count_of(std::ssize(names_), "column"), ".");
  }
  return true;
}

void CsvReader::check_decimal_mark(std::string_view cell) const {
  const auto* const mark = std::ranges::find_if(cell, [](char c) { return c == '.' || c == ','; });
  if (mark == cell.end()) return;
  if (decimal_mark_ != 0 && *mark != decimal_mark_) {
    refuse(where(), ": ", quote(cell),
           " has another decimal mark than an earlier number. If one of them groups thousands, export the table "
           "without that.");
  }
  decimal_mark_ = *mark;
}

double CsvReader::number(std::size_t column) const {
  const std::optional<double> value = read_cell(text(column), separator_);
  if (value && separator_ != ',') check_decimal_mark(text(column));
  if (value && !std::isinf(*value)) return *value;
  refuse(where(), ": ", quote(text(column)), " in column ",
         names_[column].empty() ? concat(column + 1) : quote(names_[column]),
         value ? " is infinite." : " is not a number.", " Write NaN, NA or nothing for a missing value.");
}

std::string CsvReader::where() const { return concat(lines_.name(), ":", line()); }

Matrix read_matrix(const std::string& path) {
  CsvReader reader(path);
  Matrix matrix{.columns = reader.names().size()};
  for (; reader.next(); ++matrix.rows) {
    for (std::size_t column = 0; column < matrix.columns; ++column) {
      matrix.values.push_back(reader.number(column));
      if (std::isnan(matrix.values.back())) refuse(reader.where(), ": column ", column + 1, " has no value.");
    }
  }
  if (matrix.rows == 0) refuse(path, ": the file holds no numbers.");
  return matrix;
}

}  // namespace svmc

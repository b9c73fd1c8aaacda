#include "host/files/cells.hpp"

#include <algorithm>
#include <limits>

#include "host/files/decoder.hpp"
#include "support/text.hpp"

namespace svmc {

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

bool is_digits(std::string_view cell) {
  return !cell.empty() && cell.find_first_not_of("0123456789") == std::string_view::npos;
}

bool may_group_thousands(std::string_view cell, char mark) {
  if (cell.starts_with('-') || cell.starts_with('+')) cell.remove_prefix(1);
  const std::size_t first = cell.find(mark);
  if (first > 3 || !is_digits(cell.substr(0, first)) || cell[0] == '0') return false;
  for (cell.remove_prefix(first); cell.size() >= 4 && cell[0] == mark && is_digits(cell.substr(1, 3));)
    cell.remove_prefix(4);
  return cell.empty() || cell[0] == (mark == ',' ? '.' : ',');
}

std::optional<double> read_cell(std::string_view cell, Dialect dialect) {
  if (const std::optional<double> value = dialect.decimal == ',' ? std::nullopt : parse_number(cell)) return value;
  constexpr std::size_t kLongestNumber = 400;
  if (cell.size() > kLongestNumber) return std::nullopt;
  std::string word = lower_case(cell);
  if (word.empty() || word == "na" || word == "n/a" || word == "#n/a") return std::numeric_limits<double>::quiet_NaN();
  if (word == "true" || word == "false") return word == "true" ? 1 : 0;
  if (dialect.decimal != 0) {
    const char grouping = dialect.decimal == ',' ? '.' : ',';
    if (word.find(grouping) != std::string::npos && !may_group_thousands(word, grouping)) return std::nullopt;
    std::erase(word, grouping);
  } else if (dialect.separator == ',') {
    return std::nullopt;
  }
  std::ranges::replace(word, ',', '.');
  return parse_number(word);
}

std::string unescape(std::string_view cell) {
  const std::string text = as_utf8(cell);
  std::string name;
  for (std::size_t at = 0; at < text.size(); at += text.compare(at, 2, "\"\"") == 0 ? 2 : 1) name += text[at];
  return name;
}

bool is_blank(std::string_view line, char separator) {
  return line.find_first_not_of(separator == '\t' ? " " : " \t") == std::string_view::npos;
}

bool is_bare(std::string_view line, char separator) {
  return std::ranges::all_of(line, [&](char c) { return c == separator || c == ' ' || c == '\t'; });
}

}  // namespace svmc

#include "host/files/line_kinds.hpp"

#include <algorithm>
#include <array>

#include "support/text.hpp"

namespace svmc {
namespace {

/// A table whose rows start with a word is rarer than a list of settings, which do too.
constexpr double kWordFirstWeight = 0.1;

/// An empty row counts only where there is nothing else.
constexpr double kBareWeight = 1e-6;

constexpr std::array<std::string_view, 11> kUnitPrefixes{"", "m", "k", "u", "µ", "μ", "n", "p", "c", "M", "h"};

/// Symbols that take a prefix, and then other words in any letter case.
constexpr std::string_view kUnitSymbols = " s V A Hz m g N Pa W J K T L l rad bar Ohm ohm Ω Nm mol S ";
constexpr std::string_view kUnitWords =
    " % sec secs second seconds msec min h hr volt volts amp amps ampere deg degc degrees ° °c °f c rpm psi db ppm "
    "count counts spikes px pixels au a.u. mmhg bpm sample samples avg smp tot ";

/// What people write for no unit, and for no value.
constexpr std::string_view kPlaceholders = " - -- --- ? none null ";

bool is_listed(std::string_view list, std::string_view word) {
  return word.size() < list.size() && list.find(' ' + std::string(word) + ' ') != std::string_view::npos;
}

bool is_placeholder(std::string_view cell) { return is_listed(kPlaceholders, lower_case(cell)); }

bool is_unit(std::string_view cell) {
  if (cell.empty()) return false;
  if (cell.find_first_of("([") == 0 && cell.find_last_of(")]") == cell.size() - 1) return true;
  cell = cell.substr(0, std::max<std::size_t>(cell.find_first_of("/^*·"), 1));  // m/s^2 is judged by its m
  return is_listed(kUnitWords, lower_case(cell)) || std::ranges::any_of(kUnitPrefixes, [&](std::string_view prefix) {
           return cell.starts_with(prefix) && is_listed(kUnitSymbols, cell.substr(prefix.size()));
         });
}

SplitLine::Kind kind_of(std::string_view cell, Dialect dialect) {
  if (cell.empty()) return SplitLine::kEmpty;
  if (read_cell(cell, dialect)) return SplitLine::kNumber;
  if (is_placeholder(cell)) return SplitLine::kStamp;
  const std::size_t digit = cell.find_first_not_of("+-.");
  return digit != std::string_view::npos && is_digits(cell.substr(digit, 1)) ? SplitLine::kStamp : SplitLine::kWord;
}

}  // namespace

bool is_comment(std::string_view line) {
  if (line.starts_with("% ")) return true;
  const std::string_view word = line.substr(0, line.find_first_of(",;|\t "));
  const bool error = word == "#N/A" || word.ends_with('!') || word == "#NAME?";
  return word.starts_with('#') && !error && !is_digits(word.substr(1));
}

SplitLine::SplitLine(const Line& from, Dialect dialect) : line(&from), comment(is_comment(from.text)) {
  std::string_view text = from.text;
  if (comment && text.find(dialect.separator == ' ' ? kOneColumn : dialect.separator) != 1) text.remove_prefix(1);
  split(text, dialect.separator, cells);
  for (const std::string_view cell : cells) kinds += static_cast<char>(kind_of(cell, dialect));
}

std::size_t SplitLine::count(Kind kind) const { return std::ranges::count(kinds, kind); }

std::string SplitLine::pattern() const {
  std::string all = kinds;
  std::ranges::replace(all, kEmpty, kNumber);
  return all;
}

double SplitLine::weight() const {
  if (comment) return 0;
  if (filled() == 0) return kBareWeight;
  const auto numbers = static_cast<double>(count(kNumber));
  return numbers * numbers / static_cast<double>(filled()) * (kinds[0] == kWord ? kWordFirstWeight : 1);
}

bool SplitLine::may_be_names() const {
  if (comment) return count(kNumber) == 0 && line->text.find_first_of(":=") == std::string::npos;
  for (std::size_t i = 0; i < width() && count(kWord) < 2; ++i) {
    if (kinds[i] == kNumber && !is_digits(cells[i]) && cells[i].find_first_of("0123456789") != std::string_view::npos)
      return false;
  }
  return !is_numeric();
}

bool SplitLine::is_units() const {
  constexpr std::size_t kMostJudged = 64;
  const auto judged = std::span(cells).first(std::min(width(), kMostJudged));
  const auto units = std::ranges::count_if(judged, is_unit);
  const auto blanks = std::ranges::count_if(
      judged, [](std::string_view cell) { return cell.empty() || cell == "1" || is_placeholder(cell); });
  const bool index_name = filled() == 1 && kinds[0] == kWord;  // which pandas writes on a line of its own
  return may_be_names() && (units > 0 || index_name) && 2 * (units + blanks) > std::ssize(judged);
}

bool SplitLine::is_all_quoted() const { return std::ranges::count(line->text, '"') == 2 * std::ssize(cells); }

}  // namespace svmc

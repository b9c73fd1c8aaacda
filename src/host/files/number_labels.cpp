#include "host/files/number_labels.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <set>

#include "support/table_checks.hpp"
#include "support/text.hpp"
#include "support/time_stamps.hpp"

namespace svmc {
namespace {

/// A row of data runs 0, 1, 2, … over so many columns by no ordinary chance.
constexpr std::size_t kTellingWidth = 5;

using SplitLines = std::span<const SplitLine>;

std::vector<double> column_at(SplitLines rows, std::size_t column) {
  std::vector<double> values;
  for (const SplitLine& row : rows)
    values.push_back(column < row.width() ? read_time(row.cells[column]).value_or(NAN) : NAN);
  return values;
}

bool rises(const std::vector<double>& values) {
  return !std::isnan(values[0]) && std::ranges::adjacent_find(values, std::not_fn(std::less())) == values.end();
}

bool has_fractions(SplitLines rows, std::size_t first_column) {
  return std::ranges::any_of(rows, [&](const SplitLine& row) {
    for (std::size_t c = first_column; c < row.width(); ++c) {
      if (row.kinds[c] == SplitLine::kNumber && row.cells[c].find_first_of(".,") != std::string_view::npos) return true;
    }
    return false;
  });
}

bool counts_up(const std::vector<double>& labels) {
  return rises(labels) && labels[0] <= 1 && labels.back() - labels[0] == static_cast<double>(labels.size() - 1);
}

bool is_shuffled_index(SplitLines rows) {
  std::set<std::string_view> seen;
  return rows.size() > 2 && std::ranges::all_of(rows, [&](const SplitLine& row) {
           return is_digits(row.cells[0]) && seen.insert(row.cells[0]).second;
         });
}

/// Whether most labels are more than twice all that lies under them.
bool stand_out(const std::vector<double>& labels, SplitLines rows, std::size_t first_column) {
  std::size_t far = 0;
  for (std::size_t c = 0; c < labels.size(); ++c)
    far +=
        std::ranges::none_of(column_at(rows, first_column + c), [&](double y) { return 2 * std::abs(y) >= labels[c]; });
  return 2 * far > labels.size();
}

}  // namespace

bool is_quoted_labels(const SplitLine& row, const SplitLine& data) {
  return row.is_all_quoted() && !data.is_all_quoted() && row.filled() > 0 &&
         std::ranges::all_of(row.cells, [](std::string_view cell) { return cell.empty() || is_digits(cell); });
}

bool has_row_names(SplitLines rows) {
  const SplitLine& first = rows[0];
  return first.line->text.starts_with('"') || first.kinds[0] > SplitLine::kNumber ||
         (is_digits(first.cells[0]) && rises(column_at(rows, 0)) && (rows.size() > 2 || first.cells[0] == "1"));
}

bool numbers_repeated_names(const Names& names, const SplitLine& row) {
  if (row.width() < names.size()) return false;
  std::map<std::string, std::vector<double>> labels;
  for (std::size_t c = 0; c < names.size(); ++c) {
    if (row.kinds[c] == SplitLine::kNumber && !is_digits(row.cells[c])) return false;
    if (!names[c].empty()) labels[names[c]].push_back(parse_number(row.cells[c]).value_or(NAN));
  }
  std::erase_if(labels, [](const auto& group) { return group.second.size() == 1; });
  return !labels.empty() && std::ranges::all_of(labels, [&](const auto& group) {
    return counts_up(group.second) ||
           (labels.size() > 1 && group.second == labels.begin()->second && rises(group.second));
  });
}

Verdict judge_labels(SplitLines rows, bool guess) {
  const SplitLine& top = rows[0];
  const SplitLines under = rows.subspan(1);
  if (!under.empty() && is_quoted_labels(top, under[0])) return {true};
  const std::size_t first = top.kinds[0] != SplitLine::kNumber ? 1 : 0;
  const auto cells = std::span(top.cells).subspan(first);
  std::vector<double> labels;
  for (const std::string_view cell : cells) labels.push_back(read_time(cell).value_or(NAN));
  if (cells.empty() || std::ranges::any_of(labels, [](double label) { return std::isnan(label); })) return {};
  const bool counting = std::ranges::all_of(cells, is_digits) && counts_up(labels);
  const bool from_zero = counting && labels[0] == 0;
  const bool quoted = top.is_all_quoted() && std::ranges::all_of(cells, is_digits);
  if (under.empty()) {
    const bool indexed = top.cells[0].empty();
    if (indexed || quoted)
      return {indexed && from_zero, indexed ? !from_zero && labels.size() > 1 && rises(labels) : true};
  } else if (top.cells[0].empty()) {
    if (from_zero || under[0].kinds[0] > SplitLine::kNumber) return {true};
    if (const std::vector<double> index = column_at(under, 0); rises(index) || is_shuffled_index(under))
      return {true, under.size() < 4 || !counts_up(index)};
  }
  if (!guess) return {};
  if (!counting)
    return {false, !under.empty() && labels.size() > 1 && rises(labels) && stand_out(labels, under, first)};
  if (labels.size() >= kTellingWidth) return {true, !has_fractions(under, first)};
  if (labels.size() == 1 && first == 0) return {false, from_zero && has_fractions(under, 0)};
  const bool clock = first == 0 && under.size() > 1 && rises(column_at(rows, 0));
  return {has_fractions(under, first) && !clock && from_zero, !clock && (from_zero || has_fractions(under, first))};
}

}  // namespace svmc

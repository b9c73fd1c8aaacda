#include "host/files/spike_table.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "support/spike_bins.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

struct SpikeColumns {
  std::size_t time = 0;
  std::optional<std::size_t> unit = {};
};

/// The one column whose name holds one of the words.
std::optional<std::size_t> column_about(const Names& names, const Names& words) {
  std::vector<std::size_t> found;
  for (std::size_t i = 0; i < names.size(); ++i) {
    const std::string name = lower_case(names[i]);
    const auto is_in_name = [&](const std::string& word) {
      return word.size() > 2 ? name.find(word) != std::string::npos : name == word;
    };
    if (std::ranges::any_of(words, is_in_name)) found.push_back(i);
  }
  return found.size() == 1 ? std::optional(found[0]) : std::nullopt;
}

/// By their names; or, in two columns with none, the times are those that are not whole in the first row.
SpikeColumns find_spike_columns(const Table& table, const ReadOptions& options) {
  const Names& names = table.names();
  if (names.size() == 1) return {};
  std::optional<std::size_t> time = column_about(names, {"time", "second", "t"});
  if (!time && names == Names(2)) {
    const auto is_fraction = [&](int i) {
      return table.text(i).find_first_of(".,") != std::string::npos && table.number(i) != std::floor(table.number(i));
    };
    if (is_fraction(0) != is_fraction(1)) time = is_fraction(0) ? 0 : 1;
  }
  const std::optional<std::size_t> unit =
      time && names.size() == 2 ? 1 - *time : column_about(names, {"unit", "cell", "neuron", "cluster", "id"});
  if (!time || !unit || time == unit)
    refuse(table.name(),
           ": --bin cannot tell which columns hold the spikes' times and units. Name them time and unit.");
  if (const auto trial = column_about(names, {"trial"}); trial && trial != time && trial != unit)
    options.warn(
        concat(table.name(), ": --bin ignores the trial column, so times that restart in each trial are pooled."));
  return {*time, unit};
}

/// Shorter labels first, so that 9 comes before 10 and cell9 before cell10.
struct LabelOrder {
  bool operator()(const std::string& a, const std::string& b) const {
    return a.size() != b.size() ? a.size() < b.size() : a < b;
  }
};

}  // namespace

Sheet bin_table(Table& table, const ReadOptions& options) {
  std::map<std::string, std::vector<double>, LabelOrder> by_label;
  std::optional<SpikeColumns> columns;
  while (table.next()) {
    if (!columns) columns = find_spike_columns(table, options);
    const std::string label = columns->unit ? table.text(*columns->unit) : "1";
    const double time = table.number(columns->time);
    if (label.empty() || std::isnan(time))
      refuse(table.where(), ": the spike has no ", label.empty() ? "unit." : "time.");
    by_label[label].push_back(time);
  }
  Sheet sheet;
  std::vector<std::vector<double>> units;
  for (auto& [label, times] : by_label) {
    sheet.names.push_back("unit_" + label);
    units.push_back(std::move(times));
  }
  SpikeCounts binned = bin_spikes(units, *options.bin);
  options.note(concat(table.name(), ": ", count_of(std::ssize(units), "unit"), " in ", binned.counts.rows,
                      " bins, the first from ", std::to_string(binned.start), " s."));
  sheet.numbers = std::move(binned.counts);
  return sheet;
}

}  // namespace svmc

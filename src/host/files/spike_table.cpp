#include "host/files/spike_table.hpp"

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "host/files/columns.hpp"
#include "support/table_checks.hpp"
#include "support/time_stamps.hpp"

namespace svmc {
namespace {

using Column = std::optional<std::size_t>;

/// Among so many spikes, a column with a new value for most of them is an index or a measurement.
constexpr std::size_t kSpikesToJudgeLabels = 8;

/// A name's runs of letters, in lower case. A capital after a small letter starts one too.
Names words_of(const std::string& name) {
  Names words(1);
  for (std::size_t i = 0; i < name.size(); ++i) {
    const bool letter = (name[i] & 0x80) != 0 || std::isalpha(name[i]) != 0;
    const bool hump = i > 0 && name[i] >= 'A' && name[i] <= 'Z' && name[i - 1] >= 'a' && name[i - 1] <= 'z';
    if (!letter || hump) words.emplace_back();
    if (letter) words.back() += lower_case(name.substr(i, 1));
  }
  return words;
}

class SpikeReader {
 public:
  SpikeReader(Table& table, const ReadOptions& options) : table_(table), names_(table.names()), options_(options) {}

  SpikeList run() {
    if (!table_.next()) return {table_.name()};
    taken_.resize(names_.size());
    find_columns();
    SpikeList list{table_.name(), {}, options_.time_unit.empty() ? find_rate() : std::nullopt};
    std::map<std::string, std::size_t> places;
    do {
      const std::string trial = trial_ ? cell(*trial_, "trial") : "";
      const auto [place, is_new] = places.try_emplace(trial, places.size());
      if (is_new) list.trials.push_back({trial});
      cell(time_, "time");
      const double time = table_.number(time_);
      if (std::isnan(time)) refuse(table_.where(), ": the spike has no time.");
      list.trials[place->second].units[label()].push_back(time);
      ++spikes_;
    } while (table_.next());
    for (const std::string& silent : table_.empty_trials()) list.trials[0].units[silent];
    if (guessed_unit_) check_guess(list);
    if (!channels_.empty()) settle_channels(list);
    return list;
  }

 private:
  std::string named(std::size_t c) const {
    return concat("column ", names_[c].empty() ? concat(c + 1) : quote(names_[c]));
  }

  std::string cell(std::size_t column, const char* what) const {
    std::string text = table_.text(column);
    if (text.empty()) refuse(table_.where(), ": the spike has no ", what, ".");
    return text;
  }

  Column take(Column column) {
    if (column) taken_[*column] = true;
    return column;
  }

  Column take_chosen(const std::string& list, const std::string& option) {
    const std::vector<std::size_t> chosen = select_columns(list, names_, option, table_.name());
    if (chosen.size() > 1) refuse(table_.name(), ": ", option, " picks ", chosen.size(), " columns, not one.");
    return take(chosen.empty() ? Column() : chosen[0]);
  }

  /// The free columns whose names hold one of the words, or start with one of the short ones. Those that are no more
  /// than the word, or its id or number, come before the rest, as unit_id does before cell_type.
  std::vector<std::size_t> columns_about(const Names& words) const {
    const Names suffixes{"", "id", "ids", "s", "no", "num", "number", "index"};
    std::vector<std::size_t> found;
    std::vector<std::size_t> plain;
    for (std::size_t i = 0; i < names_.size(); ++i) {
      const std::string name = lower_case(names_[i]);
      const Names parts = words_of(names_[i]);
      const auto is_in_name = [&](const std::string& word) {
        return word.size() > 2 ? name.find(word) != std::string::npos : parts[0] == word;
      };
      if (taken_[i] || std::ranges::none_of(words, is_in_name)) continue;
      found.push_back(i);
      if (std::ranges::count(words, parts[0]) > 0 &&
          std::ranges::count(suffixes, join({parts.begin() + 1, parts.end()}, "")) > 0)
        plain.push_back(i);
    }
    return plain.empty() ? found : plain;
  }

  Column take_about(const Names& words) {
    const std::vector<std::size_t> found = columns_about(words);
    if (found.size() > 1) refuse_columns();
    return take(found.empty() ? std::nullopt : Column(found[0]));
  }

  std::vector<std::size_t> free_columns() const {
    std::vector<std::size_t> free;
    for (std::size_t i = 0; i < names_.size(); ++i) {
      if (!taken_[i]) free.push_back(i);
    }
    return free;
  }

  bool is_fraction(std::size_t column) const {
    const std::optional<double> value = read_time(table_.text(column));
    return value && *value != std::floor(*value);
  }

  /// By its name; or, of two columns that do not say, the one that is not whole in the first row.
  Column guess_time() {
    for (const Names& words : {Names{"time", "second", "t"}, Names{"sample"}}) {
      if (const Column time = take_about(words)) return time;
    }
    const std::vector<std::size_t> free = free_columns();
    if (free.size() == 1) return take(free[0]);
    if (free.size() != 2 || is_fraction(free[0]) == is_fraction(free[1])) return std::nullopt;
    return take(free[is_fraction(free[0]) ? 0 : 1]);
  }

  void find_columns() {
    if (has_index(names_)) taken_[0] = true;
    trial_ = take_chosen(options_.trial, "--trial");
    if (options_.spike_units != "none")
      units_ = select_columns(options_.spike_units, names_, "--spike-units", table_.name());
    for (const std::size_t column : units_) take(column);
    const Column time =
        options_.spike_times.empty() ? guess_time() : take_chosen(options_.spike_times, "--spike-times");
    if (!time) refuse_columns();
    time_ = *time;
    if (const std::vector<std::size_t> trials = columns_about({"trial"}); !trial_ && !trials.empty()) {
      options_.warn(concat(table_.name(), ": --bin ignores ", named(*take(trials[0])),
                           ", so times that restart in each trial are pooled. Name it with --trial."));
    }
    if (options_.spike_units.empty()) guess_units();
  }

  void guess_units() {
    Column unit = take_about({"unit", "cell", "neuron", "cluster", "template", "sort"});
    if (!unit) unit = guessed_unit_ = take_about({"id"});
    channels_ = columns_about({"channel", "chan", "ch", "electrode", "tetrode", "shank", "probe"});
    for (const std::size_t column : channels_) take(column);
    const std::vector<std::size_t> free = free_columns();
    if (!unit && !channels_.empty()) {
      units_ = std::exchange(channels_, {});
      if (!free.empty()) warn_of_guess(units_[0]);
      return;
    }
    if (!unit && free.size() > 1) refuse_columns();
    if (!unit && !free.empty()) unit = guessed_unit_ = free[0];
    if (unit) units_ = {*unit};
  }

  void warn_of_guess(std::size_t column) const {
    options_.warn(concat(table_.name(), ": ", named(column),
                         " is taken for the units. If it is not, choose with --spike-units."));
  }

  [[noreturn]] void refuse_columns() const {
    refuse(table_.name(),
           ": --bin cannot tell which columns hold the spikes' times and units. Name them time and unit, or choose "
           "with --spike-times and --spike-units.");
  }

  /// From the row of units, or from the name, as in time_ms.
  std::optional<double> find_rate() const {
    for (const std::string& word : words_of(table_.unit(time_) + ' ' + names_[time_])) {
      if (word.starts_with("sample") || word.starts_with("tick"))
        refuse(table_.name(), ": ", named(time_), " counts samples. Give their rate, as in --time-unit 30000Hz.");
      const std::optional<double> rate = rate_of_unit(word);
      if (rate > 1)
        options_.note(concat(table_.name(), ": the times of ", named(time_), " are taken to be in ", word, "."));
      if (rate) return rate;
    }
    return std::nullopt;
  }

  std::string label() const {
    Names parts;
    for (const std::size_t column : channels_) parts.push_back(cell(column, "channel"));
    if (!parts.empty()) parts.back() += '\n';
    for (const std::size_t column : units_) parts.push_back(cell(column, "unit"));
    if (guessed_unit_ && is_fraction(*guessed_unit_)) refuse_guess("holds fractions");
    return !parts.empty() ? join(parts, "_") : table_.has_trials() ? table_.trial() : "1";
  }

  [[noreturn]] void refuse_guess(const char* why) const {
    refuse(
        table_.name(), ": ", named(*guessed_unit_), " ", why,
        ", so it does not seem to name units. Choose with --spike-units, which is none if all spikes are one unit's.");
  }

  static std::set<std::string> labels_of(const SpikeList& list) {
    std::set<std::string> labels;
    for (const SpikeList::Trial& trial : list.trials) {
      for (const auto& [label, times] : trial.units) labels.insert(label);
    }
    return labels;
  }

  void check_guess(const SpikeList& list) const {
    if (spikes_ >= kSpikesToJudgeLabels && 2 * labels_of(list).size() > spikes_)
      refuse_guess("differs for most spikes");
    if (!names_[*guessed_unit_].empty() && lower_case(names_[*guessed_unit_]) != "id") warn_of_guess(*guessed_unit_);
  }

  /// A label keeps its channel only where some unit's number recurs on another.
  void settle_channels(SpikeList& list) const {
    const auto unit_of = [](const std::string& label) { return label.substr(label.find('\n') + 2); };
    const std::set<std::string> pairs = labels_of(list);
    std::set<std::string> units;
    std::ranges::transform(pairs, std::inserter(units, units.end()), unit_of);
    const bool recurs = units.size() < pairs.size();
    if (recurs) {
      options_.warn(concat(table_.name(), ": units' numbers recur on several channels, so each pair of ",
                           named(channels_[0]), " and ", named(units_[0]),
                           " is a unit. To merge them, choose with --spike-units."));
    }
    for (SpikeList::Trial& trial : list.trials) {
      for (auto& [pair, times] : std::exchange(trial.units, {})) {
        std::string label = recurs ? pair : unit_of(pair);
        std::erase(label, '\n');
        trial.units[label] = std::move(times);
      }
    }
  }

  Table& table_;
  const Names& names_;
  const ReadOptions& options_;
  std::vector<bool> taken_;
  std::size_t time_ = 0;
  std::vector<std::size_t> units_;
  Column trial_;
  std::vector<std::size_t> channels_;  ///< which may tell apart units of one number
  Column guessed_unit_;                ///< the units' column, if its name does not say so
  std::size_t spikes_ = 0;
};

}  // namespace

SpikeList read_spikes(Table& table, const ReadOptions& options) {
  if (table.has_trials() && table.names().size() > 1)
    refuse(table.name(), ": --bin takes each cell for one unit's times, but these have several columns.");
  return SpikeReader(table, options).run();
}

}  // namespace svmc

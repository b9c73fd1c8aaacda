#include "host/files/spike_list.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "support/spike_bins.hpp"

namespace svmc {
namespace {

/// In spikes a second. A recording whose busiest unit is slower than this is more likely in milliseconds.
constexpr double kLeastBusiestRate = 0.2;

struct Span {
  double first = HUGE_VAL;
  double last = -HUGE_VAL;

  void cover(const Span& other) { *this = {std::min(first, other.first), std::max(last, other.last)}; }
};

Span span_of(const SpikeList::Trial& trial) {
  Span span;
  for (const auto& [label, times] : trial.units) {
    for (const double time : times) span.cover({time, time});
  }
  return span;
}

/// Each trial's own, unless some overlap.
std::vector<Span> spans_of(const SpikeList& list) {
  std::vector<Span> spans;
  Span all;
  for (const SpikeList::Trial& trial : list.trials) all.cover(spans.emplace_back(span_of(trial)));
  std::vector<Span> sorted = spans;
  std::ranges::sort(sorted, {}, &Span::first);
  const auto overlap = [](const Span& a, const Span& b) { return b.first < a.last; };
  if (std::ranges::adjacent_find(sorted, overlap) != sorted.end()) spans.assign(spans.size(), all);
  return spans;
}

double given_rate(const std::string& unit) {
  const std::string word = lower_case(unit);
  const std::size_t suffix = word.ends_with("khz") ? 3 : word.ends_with("hz") ? 2 : 0;
  const double rate = rate_of_unit(word).value_or(
      suffix == 0 ? 0
                  : parse_number(trim(word.substr(0, word.size() - suffix))).value_or(0) * (suffix == 3 ? 1000 : 1));
  if (!(rate > 0 && std::isfinite(rate)))
    refuse("--time-unit wants s, ms, us, ns, or a sample rate such as 30000Hz, not ", quote(unit), ".");
  return rate;
}

void warn_if_not_seconds(const SpikeList& list, const ReadOptions& options) {
  bool whole = true;
  double busiest = 0;
  for (const SpikeList::Trial& trial : list.trials) {
    const Span span = span_of(trial);
    for (const auto& [label, times] : trial.units) {
      whole = whole && std::ranges::all_of(times, [](double time) { return time == std::floor(time); });
      if (span.last > span.first)
        busiest = std::max(busiest, static_cast<double>(times.size()) / (span.last - span.first));
    }
  }
  if (!whole && !(busiest > 0 && busiest < kLeastBusiestRate)) return;
  options.warn(concat(list.file, ": the times are taken as seconds, though ",
                      whole ? "all are whole numbers" : "every unit is then nearly silent",
                      ". If they are samples or milliseconds, give --time-unit, as 30000Hz or ms."));
}

}  // namespace

std::optional<double> rate_of_unit(const std::string& word) {
  const std::pair<double, Names> units[] = {{1, {"s", "sec", "secs", "second", "seconds"}},
                                            {1e3, {"ms", "msec", "millis", "millisecond", "milliseconds"}},
                                            {1e6, {"us", "µs", "μs", "usec", "microsecond", "microseconds"}},
                                            {1e9, {"ns", "nsec", "nanosecond", "nanoseconds"}}};
  for (const auto& [rate, words] : units) {
    if (std::ranges::count(words, word) > 0) return rate;
  }
  return std::nullopt;
}

Sheet bin_list(const SpikeList& list, const ReadOptions& options) {
  if (list.trials.empty()) refuse(list.file, ": there are no spikes to bin.");
  if (!(*options.bin > 0)) refuse("the bins' width must be a positive number of seconds, not ", *options.bin, ".");
  const double rate = options.time_unit.empty() ? list.rate.value_or(1) : given_rate(options.time_unit);
  if (options.time_unit.empty() && !list.rate) warn_if_not_seconds(list, options);
  std::set<std::string, LabelOrder> labels;
  for (const SpikeList::Trial& trial : list.trials) {
    for (const auto& [label, times] : trial.units) labels.insert(label);
  }
  Sheet sheet;
  for (const std::string& label : labels) sheet.names.push_back("unit_" + label);
  const std::vector<Span> spans = spans_of(list);
  double start = NAN;
  for (std::size_t k = 0; k < spans.size(); ++k) {
    const SpikeList::Trial& trial = list.trials[k];
    std::vector<std::vector<double>> units;
    units.reserve(labels.size());
    for (const std::string& label : labels)
      units.push_back(trial.units.contains(label) ? trial.units.at(label) : std::vector<double>());
    SpikeCounts binned = bin_spikes_over(units, *options.bin * rate, spans[k].first, spans[k].last);
    if (k == 0) start = binned.start / rate;
    if (trial.label.empty())
      sheet.numbers = std::move(binned.counts);
    else
      sheet.add_trial(binned.counts, trial.label);
  }
  options.note(concat(list.file, ": ", count_of(std::ssize(labels), "unit"), " in ", sheet.numbers.rows, " bins",
                      sheet.trials.empty() ? "" : " of " + count_of(std::ssize(spans), "trial"), ", the first from ",
                      std::to_string(start), " s."));
  return sheet;
}

}  // namespace svmc

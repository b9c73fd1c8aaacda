// Reading files, binning spikes, and the checks that a table is what it seems.
#include "bindings.hpp"
#include "support/atomic_file.hpp"
#include "support/spike_bins.hpp"
#include "support/table_checks.hpp"
#include "support/time_stamps.hpp"
#include "svmc/table.hpp"

namespace svmc::python {
namespace {

/// The columns that look like clocks, whether the stamps are uneven, and whether the table seems transposed.
nb::tuple check_table(const Rows& given, const std::vector<std::string>& names, const Row& stamps) {
  const auto rows = given.view();
  const auto any_row = [](std::size_t count, auto sees) {
    std::size_t t = 0;
    while (t < count && !sees(t)) ++t;
    return t < count;
  };
  std::vector<std::size_t> clocks;
  for (std::size_t c = 0; c < rows.shape(1); ++c) {
    StepCheck steps;
    const bool counts = any_row(std::min<std::size_t>(rows.shape(0), 256),
                                [&](std::size_t t) { return steps.sees_counting(rows(t, c)); });
    if (counts || steps.kept_pace() || (c < names.size() && sounds_like_time(names[c]))) clocks.push_back(c);
  }
  StepCheck steps;
  return nb::make_tuple(clocks,
                        any_row(stamps.size(), [&](std::size_t t) { return steps.sees_uneven_step(stamps(t)); }),
                        looks_transposed(static_cast<long long>(rows.shape(0)), static_cast<long long>(rows.shape(1))));
}

/// The trials, whether the file has any, the warnings and the notes.
nb::tuple read_table(const Path& path, ReadOptions options) {
  std::vector<std::string> warnings;
  std::vector<std::string> notes;
  options.warn = [&](const std::string& text) { warnings.push_back(text); };
  options.note = [&](const std::string& text) { notes.push_back(text); };
  TableReader table = without_gil([&] { return TableReader(path, options); });
  nb::list trials;
  for (Recording& trial : without_gil([&] { return table.read_trials(); }))
    trials.append(as_array(std::move(trial.observations)));
  if (trials.empty()) trials.append(as_array(Matrix{.columns = table.channel_names().size()}));
  return nb::make_tuple(trials, table.has_trials(), warnings, notes);
}

nb::tuple bin_units(const std::vector<Row>& units, double width, std::optional<double> start,
                    std::optional<double> stop) {
  std::vector<std::vector<double>> times;
  times.reserve(units.size());
  for (const Row& unit : units) times.emplace_back(unit.data(), unit.data() + unit.size());
  SpikeCounts binned = without_gil([&] { return bin_spikes(times, width, start, stop); });
  return nb::make_tuple(as_array(std::move(binned.counts)), binned.start);
}

}  // namespace

void bind_files(nb::module_& module) {
  nb::class_<ReadOptions>(module, "ReadOptions")
      .def(nb::init<>())
      .def_rw("columns", &ReadOptions::observe)
      .def_rw("trial", &ReadOptions::trial)
      .def_rw("transpose", &ReadOptions::transpose)
      .def_rw("bin", &ReadOptions::bin)
      .def_rw("header", &ReadOptions::header)
      .def_rw("decimal", &ReadOptions::decimal)
      .def_rw("spike_times", &ReadOptions::spike_times)
      .def_rw("spike_units", &ReadOptions::spike_units)
      .def_rw("time_unit", &ReadOptions::time_unit)
      .def_rw("groups", &ReadOptions::groups);
  module.def("read", read_table);
  module.def("check_table", check_table);
  module.def("names_a_time", names_a_time);
  module.def("read_time", read_time);
  module.attr("NOT_A_TIME") = kNotATime;
  module.attr("DATES_ARE_SECONDS") = kDatesAreSeconds;
  module.def("moves_a_column", moves_a_column);
  module.def("replace_file", [](const Path& path, std::string_view text) { replace_file(path, text); });
  module.def("bin_spikes", bin_units, nb::arg(), nb::arg(), nb::arg().none(), nb::arg().none());
}

}  // namespace svmc::python

#include "host/model/rows.hpp"

#include <cmath>

#include "support/text.hpp"

namespace svmc {

void check_recording(const Recording& recording) {
  for (const Matrix* matrix : {&recording.observations, &recording.inputs}) {
    if (matrix->values.size() != matrix->rows * matrix->columns) {
      refuse("a matrix said to be ", matrix->rows, " × ", matrix->columns, " has ",
             count_of(std::ssize(matrix->values), "value"), ".");
    }
  }
  const std::size_t rows = recording.observations.rows;
  check_rows_agree(rows, recording.inputs.columns > 0 ? recording.inputs.rows : rows, recording.times);
}

void check_rows_agree(std::size_t rows, std::size_t input_rows, std::span<const double> times) {
  if (!times.empty() && times.size() != rows)
    refuse("there are ", rows, " rows of observations but ", times.size(), " times.");
  if (!std::ranges::all_of(times, [](double time) { return std::isfinite(time); }))
    refuse("a row's time cannot be missing or infinite.");
  if (input_rows != rows) refuse("there are ", rows, " rows of observations but ", input_rows, " of inputs.");
}

void check_row(const Spec& spec, const RowView& row, bool any_family) {
  if (std::ssize(row.observation) != spec.channels || std::ssize(row.inputs) != spec.inputs) {
    refuse<RowError>("the row has ", count_of(std::ssize(row.observation), "channel"), " and ",
                     count_of(std::ssize(row.inputs), "input"), ", but the filter takes ", spec.channels, " and ",
                     spec.inputs, ".");
  }
  const EmissionSpec& emission = spec.emission;
  for (Index c = 0; c < spec.channels; ++c) {
    const double y = row.observation[c];
    const math::Family family = any_family ? math::Family::gaussian : emission.families[c];
    const bool has_trials = words_of(family).dispersion == Dispersion::trials;
    const double trials = has_trials ? emission.trials.value(c) : 1;
    if (math::is_possible(family, trials, y)) continue;
    if (std::isinf(y)) refuse<RowError>("channel ", c + 1, " is ", y, ". A missing value is NaN.");
    refuse<RowError>("channel ", c + 1, " is ", y, ", but a ", words_of(family).name, " emission takes ",
                     words_of(family).values, has_trials ? concat(", ", trials, ".") : ".");
  }
  for (std::size_t k = 0; k < row.targets.size(); ++k) {
    if (std::isinf(row.targets[k]))
      refuse<RowError>("target ", k + 1, " is ", row.targets[k], ". A missing value is NaN.");
  }
  for (std::size_t i = 0; i < row.inputs.size(); ++i) {
    if (!std::isfinite(row.inputs[i]))
      refuse<RowError>(
          "input ", i + 1, " is ", row.inputs[i],
          ". Inputs cannot be missing or infinite: give the value that was applied, or the last one known.");
  }
}

}  // namespace svmc

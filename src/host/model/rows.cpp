#include "host/model/rows.hpp"

#include <cmath>

#include "math/encoding.hpp"
#include "support/text.hpp"

namespace svmc {

void check_recording(const Recording& recording) {
  for (const Matrix* matrix : {&recording.observations, &recording.inputs}) {
    if (matrix->values.size() != matrix->rows * matrix->columns) {
      refuse("a matrix said to be ", matrix->rows, " × ", matrix->columns, " has ",
             count_of(std::ssize(matrix->values), "value"), ".");
    }
  }
  if (recording.inputs.columns > 0 && recording.inputs.rows != recording.observations.rows) {
    refuse("there are ", recording.observations.rows, " rows of observations but ", recording.inputs.rows,
           " of inputs.");
  }
}

void check_row(const Spec& spec, const RowView& row) {
  if (std::ssize(row.observation) != spec.channels || std::ssize(row.inputs) != spec.inputs) {
    refuse<RowError>("the row has ", count_of(std::ssize(row.observation), "channel"), " and ",
                     count_of(std::ssize(row.inputs), "input"), ", but the filter takes ", spec.channels, " and ",
                     spec.inputs, ".");
  }
  const math::Family family = spec.emission.family;
  for (std::size_t c = 0; c < row.observation.size(); ++c) {
    const double y = row.observation[c];
    if (math::is_possible(family, y)) continue;
    refuse<RowError>("channel ", c + 1, " is ", y,
                     std::isinf(y)                     ? ". A missing value is NaN."
                     : family == math::Family::poisson ? ", but a poisson emission takes counts: whole numbers from 0."
                                                       : ", but a bernoulli emission takes 0 or 1.");
  }
  for (std::size_t i = 0; i < row.inputs.size(); ++i) {
    if (!std::isfinite(row.inputs[i]))
      refuse<RowError>(
          "input ", i + 1, " is ", row.inputs[i],
          ". Inputs cannot be missing or infinite: give the value that was applied, or the last one known.");
  }
}

}  // namespace svmc

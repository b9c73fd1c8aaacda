// Rows of the user's data, and whether a model can take them.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "host/model/spec.hpp"
#include "svmc/filter.hpp"

namespace svmc {

/// One time step, in the user's units.
struct RowView {
  std::span<const double> observation;
  std::span<const double> inputs;
  bool restart = false;

  bool has_value() const {
    return !std::ranges::all_of(observation, [](double y) { return std::isnan(y); });
  }
};

/// Refuses matrices whose sizes disagree.
void check_recording(const Recording& recording);

/// Refuses a value that the model could not have produced.
void check_row(const Spec& spec, const RowView& row);

}  // namespace svmc

// Rows of the user's data, and whether a model can take them.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "host/model/device_rows.hpp"
#include "host/model/spec.hpp"
#include "svmc/filter.hpp"

namespace svmc {

/// One time step, in the user's units.
struct RowView {
  std::span<const double> observation;
  std::span<const double> inputs;
  bool restart = false;
  double time = NAN;
  bool skipped = false;                  ///< it stands for a step that the times passed over, and has no result
  std::span<const double> targets = {};  ///< empty if it has none
  double log_withheld = 0;  ///< the log density of values that the screen took out. It counts in the evidence
  const DeviceRows* device = nullptr;  ///< if its values lie there. The spans then have zeros, until any copies come
  std::size_t place = 0;               ///< among those

  RowView in(const DeviceRows& rows, std::size_t at) const {
    return {observation, inputs, restart, time, skipped, targets, log_withheld, &rows, at};
  }

  double target(Index k) const { return targets.empty() ? NAN : targets[k]; }
  bool has_target() const {
    return !std::ranges::all_of(targets, [](double z) { return std::isnan(z); });
  }

  bool has_value() const {
    return !std::ranges::all_of(observation, [](double y) { return std::isnan(y); });
  }
};

/// `restart` is left to the caller.
inline RowView row_at(const Recording& recording, std::size_t t) {
  return {recording.observations.row(t), recording.inputs.row(t), false,
          recording.times.empty() ? NAN : recording.times[t]};
}

/// Refuses matrices whose sizes disagree.
void check_recording(const Recording& recording);
void check_rows_agree(std::size_t rows, std::size_t input_rows, std::span<const double> times);

/// Refuses a value that the model could not have produced: or with `any_family`, that no family could.
void check_row(const Spec& spec, const RowView& row, bool any_family = false);

}  // namespace svmc

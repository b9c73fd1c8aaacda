// A model with gaps, put through all that a stream would do to it, on a pilot.
#pragma once

#include "host/select/pilots.hpp"

namespace svmc {

/// What a pilot makes of the rows, once it is started from the first `training` and screened as a supervisor would.
/// It is empty if the pilot failed.
Rehearsal try_out(const Spec& spec, std::span<const RowView> rows, Index training, Forecasting forecasting,
                  const Options& options);

}  // namespace svmc

// Estimates that stay on a device.
#pragma once

#include "cuda/launches.hpp"
#include "host/engine/engine.hpp"

namespace svmc::cuda {

/// Whether so many more of this model's fit. The first time, it allocates them on the current device.
bool make_room(KeptEstimates& kept, const math::Layout& model, std::size_t rows);

/// Enqueues one kernel, which writes a batch's after those that are there.
void append_estimates(const KeptEstimates& kept, const Job& job, const math::Encoding& encoding, int rows);

}  // namespace svmc::cuda

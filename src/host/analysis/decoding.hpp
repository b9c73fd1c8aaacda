// Each channel's distribution given the rows so far, this one included: the estimate of one that is missing.
//
//   mean = E[μ(x)],   variance = Var[μ(x)] + E[Var(y | x)]
#pragma once

#include "host/analysis/host_model.hpp"
#include "host/engine/engine.hpp"

namespace svmc {

/// Fills an estimate's decoded values from the particles.
void decode_cloud(Engine& engine, const Program& program, Estimate& estimate);

/// The same from its own mean and covariance, by the unscented transform. The model has opened the row.
void decode_gaussian(HostModel& model, Estimate& estimate);

}  // namespace svmc

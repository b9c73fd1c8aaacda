// Sample paths of a mechanism, on the host and in double precision.
#pragma once

#include "host/analysis/posterior.hpp"
#include "svmc/simulate.hpp"

namespace svmc {

Simulation simulate_mechanism(const Mechanism& mechanism, const SimulationOptions& options);
Forecast forecast_mechanism(const Posterior& posterior, const ForecastOptions& options);

}  // namespace svmc

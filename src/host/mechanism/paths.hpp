// Sample paths of a mechanism.
#pragma once

#include "host/analysis/posterior.hpp"
#include "svmc/simulate.hpp"

namespace svmc {

/// On the host and in double precision, whatever the machine has.
Simulation simulate_mechanism(const Mechanism& mechanism, const SimulationOptions& options);

Forecast forecast_mechanism(const Posterior& posterior, const ForecastOptions& options,
                            const EngineFactory& make_engine);

}  // namespace svmc

// Draws data from a model.
#pragma once

#include <cstdint>

#include "svmc/model.hpp"

namespace svmc {

struct SimulationOptions {
  std::int64_t steps = 0;
  std::uint64_t seed = 0;
  Matrix inputs = {};              ///< one row a step, if the dynamics take inputs
  std::vector<double> times = {};  ///< one for each step; by default 1, 2, …
  std::int64_t paths = 1;
};

/// A row for each step, of one path after another.
struct Simulation {
  Matrix states = {};
  Matrix observations = {};
};

/// The model must leave nothing out. A GP is its inducing_values, or with none one draw from its prior.
SVMC_API Simulation simulate(const Model& model, const SimulationOptions& options);

}  // namespace svmc

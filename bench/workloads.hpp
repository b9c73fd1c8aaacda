// The models and data that the benchmarks run.
#pragma once

#include <cmath>
#include <string>

#include "svmc/svmc.hpp"

namespace svmc::benchmarks {

struct Workload {
  Model model;
  Recording data;
};

inline Model example(const std::string& name) { return load_model(SVMC_EXAMPLES "/" + name + "/model.toml"); }

inline Workload simulated(const Model& model, std::int64_t steps) {
  return {model, {simulate(model, {.steps = steps}).observations}};
}

inline Workload table1() { return {example("linear"), TableReader(SVMC_EXAMPLES "/linear/y.csv").read_trials()[0]}; }

/// A noisy orbit of the given radius, seen through loadings that point every way.
inline Model orbit(std::size_t channels, double radius, double noise) {
  Matrix loadings{channels, 2};
  for (std::size_t c = 0; c < channels; ++c) loadings.values.insert(loadings.values.end(), {std::cos(c), std::sin(c)});
  Model model = parse_model(R"(state = { dim = 2, variance = 0.01 }
                               dynamics = { kind = "linear", A = [[0.9945, 0.1], [-0.1, 0.9945]] })");
  return model.set("state.mean", Matrix{2, 1, {radius, 0}}).set("dynamics.noise", noise).set("emission.C", loadings);
}

/// The NASCAR model, on an orbit the size of its track.
inline Workload nascar(std::int64_t steps) {
  const Model model = example("nascar");
  Model truth = orbit(1, 7, 0.001)
                    .set("emission.C", model.get("emission.C"))
                    .set("emission.offset", model.get("emission.offset"));
  return {model, simulated(truth.set("emission.noise", 0.01), steps).data};
}

}  // namespace svmc::benchmarks

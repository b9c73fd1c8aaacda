// A differential equation as formulas of one step: the step itself, and how far it is to be trusted.
#pragma once

#include <functional>

#include "host/model/mechanism.hpp"

namespace svmc {

/// dx = f dt + G dW. Each function adds its formulas to the graph, at the nodes of a state and a time.
struct Drift {
  using Nodes = std::vector<int>;

  int dim;
  std::function<Nodes(FormulaGraph&, const Nodes& state, int time)> slopes;
  /// G √dt
  std::function<std::vector<RandomState::Term>(FormulaGraph&, const Nodes& state, int time)> root;
};

/// One step of the classical Runge–Kutta method, which ends at t.
Drift::Nodes runge_kutta_step(FormulaGraph& graph, const Drift& drift);

/// A trial step by Dormand and Prince's (1980) pair, from the state as one step's noise might displace it. So a state
/// at rest is judged by how its noise would move. The noise's own size must change little over the trial, and the
/// drift must be nearly linear as far as that noise reaches.
StepControl control_of(const Drift& drift);

}  // namespace svmc

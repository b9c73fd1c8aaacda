// From a mechanism to what an engine runs (math/mechanism.hpp).
#pragma once

#include "host/compile/program.hpp"
#include "host/model/mechanism.hpp"

namespace svmc {

struct MechanismPurpose {
  /// For iterated filtering, these parameters lie in the record after the states, and then their logits, which take a
  /// random walk. A row that no particle fits then has a log evidence below kLeastLogLikelihood, and equal weights.
  std::vector<int> perturbed = {};
  bool simulation = false;  ///< nothing is weighed, and `expect` gives the channels' means and then their draws
};

constexpr double kLeastLogLikelihood = -1e100;

/// The spec is a mechanism's, and has met its data.
Program compile_mechanism(const Spec& spec, const RunSettings& settings, const MechanismPurpose& purpose = {});

/// For the host: maps of one step and of the channels, which can be differentiated. Each gives its means, and then its
/// spreads or variances. The routines `start` and `judge` leave their results in work.predicted, spread and log_weight.
/// A step is at Layout::time and row.duration, and row.walks holds a StepControl's signs.
/// The values of Mechanism::calls are read from work.features, and the step's map ends with three arguments for each.
Program compile_mechanism_step(const Spec& spec, const RunSettings& settings);

Spec with_learned_parameters(Spec spec, const Program& program, std::span<const double> values);

}  // namespace svmc

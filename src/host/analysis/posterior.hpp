// A filter's posterior as questions see it, and those questions.
#pragma once

#include <functional>

#include "host/analysis/host_model.hpp"
#include "host/engine/engine.hpp"
#include "svmc/analysis.hpp"

namespace svmc {

struct Posterior {
  HostModel model;
  Options options;  ///< with the back end that holds the particles
  /// Equally weighted records, as Engine::sample gives them.
  std::function<std::vector<double>(std::size_t count, double offset)> sample;
  Engine* engine = nullptr;  ///< null for a Gaussian filter, whose model has the weights of any unknown functions
  std::int64_t time = 0;     ///< the t of the last row
  Vec low = {};              ///< the box that the estimates have visited
  Vec high = {};
  bool may_round = false;  ///< a large forecast may take the cpu back end instead, if float32 changes nothing
  /// A mechanism's parameters that differ from record to record, and lie there as MechanismPurpose::perturbed do.
  std::vector<int> varied = {};
};

/// Refuses inputs that are not `count` finite numbers.
void check_inputs(std::span<const double> inputs, int count);

/// Sets the inputs, and returns a record whose prediction is the mixture's mean. Only a GP differs from particle to
/// particle, and that mean is linear in the GP means, so their average gives it.
std::vector<double> open_question(Posterior& posterior, std::span<const double> inputs);

/// Gives the model the moments of the particles' mixture over the unknown functions' weights.
void gather_weights(Posterior& posterior);

Forecast forecast(Posterior posterior, const ForecastOptions& options, const EngineFactory& make_engine);
Field field(Posterior posterior, const Matrix& points, std::span<const double> inputs);
Matrix tuning_curves(Posterior posterior, const Matrix& points, std::span<const double> inputs);
StateSpace linearise(Posterior posterior, std::span<const double> inputs, std::span<const double> state);
std::vector<FunctionRange> function_ranges(const Posterior& posterior);
FunctionValues function_values(Posterior posterior, const std::string& name, const Matrix& points);
std::vector<FixedPoint> fixed_points(Posterior posterior, std::span<const double> inputs);

}  // namespace svmc

#include "host/api/fit_audit.hpp"

#include "host/plant/choice.hpp"
#include "host/plant/yardstick.hpp"
#include "host/select/pilots.hpp"

namespace svmc::offline {
namespace {

/// A third of the trial is simulated, within these bounds.
constexpr Index kLeastSimulatedRows = 64;
constexpr Index kMostSimulatedRows = 1024;

constexpr int kMostRivalLags = 8;

/// A factor in the worst channel's RMSE. It is above a probation's, since there is no second look.
constexpr double kFarWorseFit = 2;

/// Of the model's simulation of a trial's last rows. They are NaN if its filter cannot follow the rows before them.
Mat simulation_errors(const Model& model, const Spec& spec, std::span<const RowView> trial, Index simulated) {
  Options options{.threads = 1, .learn = false};
  if (!is_linear(spec.method))
    std::tie(options.backend, options.particles) = std::pair(Backend::cpu, kJudgingParticles);
  Mat errors = Mat::Constant(spec.channels, simulated, NAN);
  try {
    Filter filter(model, options);
    for (const RowView& row : trial.first(trial.size() - simulated)) filter.step(row.observation, row.inputs);
    errors.setConstant(HUGE_VAL);  // should the simulation overflow
    const auto simulate = [&](const Matrix& inputs) {
      return filter.forecast({simulated, kJudgedPaths, inputs}).observations;
    };
    return judged_forecast(trial.last(simulated), simulate).errors;
  } catch (const InputError&) {
    return errors;
  }
}

}  // namespace

std::optional<std::string> warn_of_poor_simulation(const Model& fitted, const variational::Problem& problem) {
  const Spec& spec = problem.spec;
  const std::span<const RowView> rows = problem.rows;
  const std::span<const RowView> trial = rows.last(problem.trials.back().length);
  const Index simulated = std::min(std::ssize(trial) / 3, kMostSimulatedRows);
  if (spec.inputs == 0 || spec.channels > plant::kMostOutputs || spec.emission.has_counts() ||
      !spec.dynamics.learned_from_data() || simulated < kLeastSimulatedRows)
    return std::nullopt;
  const int lags = std::min(spec.dim, kMostRivalLags);
  const double factor =
      error_ratio(simulation_errors(fitted, spec, trial, simulated),
                  plant::least_squares_errors(rows, lags, {std::ssize(rows) - simulated, std::ssize(rows)}));
  if (!(factor > kFarWorseFit)) return std::nullopt;
  return concat("the fitted model simulates the last ", simulated, " rows with ", times_the_errors(factor),
                " least squares on ", count_of(lags, "lag"),
                ", since a fit judges one step at a time. To identify a plant by simulation, filter it with no keys.");
}

}  // namespace svmc::offline

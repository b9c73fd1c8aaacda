#include "svmc/simulate.hpp"

#include "host/analysis/posterior.hpp"
#include "host/api/preparation.hpp"
#include "host/api/skipped_steps.hpp"
#include "host/mechanism/paths.hpp"
#include "host/start/start.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

Simulation simulate_steps(Spec spec, const SimulationOptions& options) {
  const Matrix& inputs = options.inputs;
  const auto require_complete = [&] {
    if (!spec.left_out().empty())
      refuse("a simulation needs every value, but the model leaves out ", join(spec.left_out(), ", "), ".");
  };
  require_complete();
  if (spec.emission.by_name) refuse("a simulation has no columns to name. Give emission.family as a list.");
  if (implied_inputs(spec) != static_cast<int>(inputs.columns)) {
    refuse("the dynamics take ", count_of(implied_inputs(spec), "input"), ", but the simulation was given ",
           inputs.columns, ".");
  }
  spec.dynamics.gp.mean_values.learn = false;
  spec.method = Method::bootstrap;
  spec.proposal = ProposalKind::bootstrap;
  fit_to_data(spec, implied_channels(spec), implied_inputs(spec));
  constexpr std::int64_t most_numbers = 1'000'000'000;
  const std::int64_t most_steps = most_numbers / (spec.dim + spec.channels) / options.paths;
  if (options.steps < 0 || options.steps > most_steps)
    refuse("steps must be from 0 to ", most_steps, " for this model, not ", options.steps, ".");
  const auto steps = static_cast<std::size_t>(options.steps);
  if (inputs.columns > 0 && inputs.values.size() < steps * inputs.columns)
    refuse("there are inputs for ", inputs.rows, " of the ", steps, " steps.");

  const Program program = compile(spec, frames_of(spec, {}), {options.seed});
  HostModel sampler(spec, program, program.values);
  const auto dim = static_cast<std::size_t>(spec.dim);
  const auto channels = static_cast<std::size_t>(spec.channels);
  Simulation result{{steps, dim, std::vector<double>(steps * dim)},
                    {steps, channels, std::vector<double>(steps * channels)}};
  std::vector<double> record = program.record;
  for (std::size_t t = 0; t < steps; ++t) {
    const math::Draws draws{options.seed, t, math::Purpose::simulation};
    check_inputs(inputs.row(t), spec.inputs);
    sampler.open_step(inputs.row(t), static_cast<std::int64_t>(t) + 1, t == 0);
    sampler.move(record, draws);
    std::copy_n(record.begin(), dim, &result.states(t, 0));
    sampler.diffuse(record, t);
    sampler.observe({options.seed, t}, {&result.states(t, 0), dim}, {&result.observations(t, 0), channels});
  }
  return result;
}

Simulation simulate_path(const Spec& spec, const SimulationOptions& options) {
  if (options.times.empty() || options.steps < 0) return simulate_steps(spec, options);
  const WholeSteps steps(SkippedSteps(spec.time_step), options.steps, options.times, options.inputs);
  Simulation all = simulate_steps(spec, {steps.count(), options.seed, steps.inputs, {}, options.paths});
  steps.drop_skipped(all.states);
  steps.drop_skipped(all.observations);
  return all;
}

void append(Matrix& all, const Matrix& more) {
  all.rows += more.rows;
  all.values.insert(all.values.end(), more.values.begin(), more.values.end());
}

}  // namespace

Simulation simulate(const Model& model, const SimulationOptions& options) {
  constexpr std::int64_t kMostPaths = 100'000'000;
  constexpr std::uint64_t kSeedsApart = 0x9E3779B97F4A7C15;  // so that no path is the first of a neighbouring seed
  if (options.paths < 1 || options.paths > kMostPaths)
    refuse("paths must be from 1 to ", kMostPaths, ", not ", options.paths, ".");
  const Entries keys = keys_with_options(model, {});
  if (is_mechanism(keys, !options.times.empty())) return simulate_mechanism(read_mechanism_alone(keys), options);
  const Spec spec = read_spec(keys);
  SimulationOptions own = options;
  Simulation all = simulate_path(spec, own);
  for (std::int64_t path = 1; path < options.paths; ++path) {
    own.seed += kSeedsApart;
    const Simulation more = simulate_path(spec, own);
    append(all.states, more.states);
    append(all.observations, more.observations);
  }
  return all;
}

}  // namespace svmc

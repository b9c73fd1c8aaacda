#include "host/mechanism/paths.hpp"

#include "host/analysis/posterior.hpp"
#include "host/mechanism/bank.hpp"
#include "host/simd/threads.hpp"
#include "math/bank_stages.hpp"
#include "math/scalar_lanes.hpp"

namespace svmc {

MechanismPaths::MechanismPaths(const Mechanism& mechanism, std::size_t count, std::uint64_t seed, int threads)
    : program_(compile_bank(mechanism, {.simulation = true})),
      seed_(seed),
      threads_(threads > 0 ? threads : available_threads()),
      now_(count, mechanism.dim(), mechanism.channels.size()) {}

void MechanismPaths::check(std::int64_t steps, const Matrix& inputs, std::span<const double> times) const {
  if (std::cmp_less(inputs.columns, program_.inputs))
    refuse("the model reads ", count_of(program_.inputs, "input"), ", but was given ", inputs.columns,
           ". Give their values, as with --inputs-from.");
  if (inputs.values.size() < steps * inputs.columns)
    refuse("there are inputs for ", inputs.rows, " of the ", steps, " steps.");
  check_inputs(inputs.values, static_cast<int>(inputs.values.size()));
  if (!times.empty() && std::ssize(times) < steps)
    refuse("there are times for ", times.size(), " of the ", steps, " steps.");
  if (!std::ranges::all_of(times, [](double time) { return std::isfinite(time); }))
    refuse("a time cannot be missing or infinite.");
}

const PathsAtStep& MechanismPaths::pass(const math::Passage& passage, std::span<const double> inputs) {
  constexpr std::size_t kPathsATask = 64;
  const math::BankLayout& layout = program_.layout;
  std::vector<double> row;
  encode_row(program_, {{}, inputs}, row);
  const std::size_t count = now_.states.rows;
  std::vector<double> blames(count);
  in_parallel(threads_, static_cast<int>((count + kPathsATask - 1) / kPathsATask), [&](int /*thread*/, int task) {
    std::vector<double> registers(layout.registers);
    const math::Machine<DoubleLanes> machine{program_.code.data(), program_.constants.data(), row.data(),
                                             registers.data(), layout.blame()};
    for (std::size_t p = task * kPathsATask; p < std::min(count, (task + 1) * kPathsATask); ++p) {
      std::ranges::copy(now_.states.row(p), registers.begin());
      math::pass_row(layout, machine, passage, seed_, step_, static_cast<std::uint32_t>(p));
      blames[p] = registers[layout.blame()];
      std::copy_n(registers.begin(), layout.states, &now_.states(p, 0));
      for (int c = 0; c < layout.expectations / 2; ++c)
        std::tie(now_.means(p, c), now_.draws(p, c)) =
            std::tie(registers[layout.expectation(2 * c)], registers[layout.expectation(2 * c + 1)]);
    }
  });
  step_ += passage.steps + 1;
  if (!as_vector(now_.states.values).allFinite() || !as_vector(now_.draws.values).allFinite())
    refuse("at the time ", passage.time, ", ", blame_of(program_, std::ranges::max(blames)), ".");
  return now_;
}

Simulation simulate_mechanism(const Mechanism& mechanism, const SimulationOptions& options) {
  constexpr std::int64_t kMostSimulated = 1'000'000'000;
  constexpr std::uint64_t kSimulationSeed = std::uint64_t{1}
                                            << 63;  // so that no filter of a small seed repeats its draws
  const std::int64_t most_steps = kMostSimulated / (mechanism.dim() + std::ssize(mechanism.channels));
  if (options.steps < 0 || options.steps > most_steps)
    refuse("steps must be from 0 to ", most_steps, " for this model, not ", options.steps, ".");
  MechanismPaths path(mechanism, 1, options.seed ^ kSimulationSeed, 1);
  path.check(options.steps, options.inputs, options.times);
  const auto steps = static_cast<std::size_t>(options.steps);
  Simulation result{{steps, mechanism.states.size()}, {steps, mechanism.channels.size()}};
  Clock clock(mechanism.time);
  for (std::size_t t = 0; t < steps; ++t) {
    const PathsAtStep& now =
        path.pass(clock.pass(options.times.empty() ? NAN : options.times[t], t == 0), options.inputs.row(t));
    std::ranges::copy(now.states.values, std::back_inserter(result.states.values));
    std::ranges::copy(now.draws.values, std::back_inserter(result.observations.values));
  }
  return result;
}

}  // namespace svmc

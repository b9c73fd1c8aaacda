// The gradients of VSMC, SVO and VJF against central differences, for every kind of model that they serve.
#include <gtest/gtest.h>

#include "common/problems.hpp"
#include "host/api/preparation.hpp"
#include "host/variational/assembly.hpp"
#include "host/variational/learner.hpp"

namespace svmc::test {
namespace {

namespace v = variational;

/// Calls check(problem) with everything learned, and one value missing.
template <class Check>
void for_every_map(Check check) {
  for (const auto& [dynamics_name, dynamics] : every_dynamics()) {
    for (const auto& [emission_name, emission] : every_emission()) {
      if (dynamics_name.starts_with("gp") || (dynamics_name != "rbf" && emission_name != "varying formula")) continue;
      SCOPED_TRACE(testing::Message() << dynamics_name << ", " << emission_name);
      Problem problem = simulated(
          with(assemble(dynamics, emission), {{"dynamics.noise", "[0.3, 0.2]"}, {"dynamics.degrees", "0"}}), 4, 1);
      problem.data.observations(2, 1) = kMissing;
      check(with(with(problem, learning_everything(dynamics_name, emission_name)), {{"proposal.kind", "mlp"},
                                                                                    {"proposal.hidden", "[4]"},
                                                                                    {"offline.hidden", "[3]"},
                                                                                    {"offline.particles", "3"}}));
    }
  }
}

v::Problem laid_open(const Problem& given, const std::string& method) {
  v::Problem problem{
      {read_spec(keys_with_options(given.model, {.method = method == "vjf" ? "vjf" : "svmc"})), {}}, {}, {{0, 4}}, {}};
  for (std::size_t t = 0; t < 4; ++t)
    problem.rows.push_back({given.data.observations.row(t), given.data.inputs.row(t), t == 0});
  fit_to_data(problem.spec, 3, 1);
  problem.settings = v::read_settings(problem.spec, method, 4);
  static_cast<Start&>(problem) = complete(problem.spec, problem.rows, method, {});
  return problem;
}

/// The values, moved off the zeros that networks start from.
std::vector<double> stirred(const v::Assembly& assembly) {
  std::vector<double> values = assembly.program.values;
  for (int i = assembly.networks.begin; i < assembly.networks.end; ++i) values[i] += 0.2 * std::sin(i + 1);
  return values;
}

template <class Objective>
void expect_slopes(const v::Assembly& assembly, std::vector<double>& values, const std::vector<double>& gradient,
                   math::Range range, Objective objective) {
  constexpr double nudge = 1e-6;
  for (int i = range.begin; i < range.end; ++i) {
    if (assembly.program.rates[i] == 0) continue;
    values[i] += nudge;
    const double above = objective();
    values[i] -= 2 * nudge;
    const double below = objective();
    values[i] += nudge;
    EXPECT_NEAR(gradient[i], (above - below) / (2 * nudge), 1e-5 * (1 + std::abs(gradient[i]))) << "parameter " << i;
  }
}

/// `range` picks the parameters from the plan.
template <class Pick>
void check_sweep(const Problem& given, const std::string& method, Pick range) {
  const v::Problem problem = laid_open(given, method);
  const v::Assembly assembly = v::assemble(problem.spec, problem.frames, problem.settings, {});
  const auto sweeper =
      v::make_sweeper(assembly.plan, v::encode_rows(problem, assembly.program), 4, 1, {.backend = Backend::reference});
  std::vector<double> values = stirred(assembly);
  std::vector<double> gradient(values.size());
  sweeper->run(values, problem.trials, 1, gradient, {});
  expect_slopes(assembly, values, gradient, range(assembly.plan),
                [&] { return sweeper->run(values, problem.trials, 1, {}, {})[0]; });
}

TEST(Gradients, OfVsmcMatchFiniteDifferences) {
  for_every_map([](const Problem& problem) {
    for (const Settings& choice :
         {Settings{}, Settings{{"offline.transition", "separate"}, {"offline.covariance", "state"}}})
      check_sweep(with(problem, choice), "vsmc", [](const v::Plan& plan) { return plan.model.learning.model; });
  });
  for (const char* proposal : {"scaled", "bootstrap", "linear"}) {
    const Problem problem = with(simulated(assemble(every_dynamics()[1].second, every_emission()[0].second), 4, 1),
                                 learning_everything("rnn", "gaussian"));
    check_sweep(with(problem, {{"proposal.kind", proposal}}), "vsmc",
                [](const v::Plan& plan) { return plan.model.learning.model; });
  }
}

/// The gradient holds the forward cloud fixed. The backward proposal cannot move that cloud, and with one subparticle
/// it cancels from the objective.
TEST(Gradients, OfSvoMatchFiniteDifferences) {
  for_every_map([](const Problem& given) {
    const Problem problem =
        with(given, {{"offline.window", "1"}, {"offline.objective", "joint"}, {"offline.covariance", "state"}});
    check_sweep(with(problem, {{"offline.subparticles", "3"}}), "svo", [](const v::Plan& plan) {
      return math::Range{plan.context.map.layers[0].weights, plan.encoder.map.layers[0].weights};
    });
    check_sweep(with(problem, {{"offline.subparticles", "1"}}), "svo", [](const v::Plan& plan) {
      return math::Range{0, plan.encoder.map.layers[0].weights};
    });
  });
}

void check_vjf(const char* bound) {
  for_every_map([&](const Problem& given) {
    const Problem bounded = with(given, {{"learning.objective", bound}});
    const v::Problem problem = laid_open(bounded, "vjf");
    const v::Assembly assembly = v::assemble_vjf(problem.spec, problem.frames, {});
    const math::Layout& model = assembly.plan.model;
    const std::vector<double> rows = v::encode_rows(problem, assembly.program).rows;
    const std::vector belief{0.3, -0.4, -1.0, -2.0};
    std::vector<double> values = stirred(assembly);
    std::vector<double> sums(values.size());
    std::vector<double> work(2 * static_cast<std::size_t>(model.work.size));
    std::vector<double> next(4);
    math::State<double> state{};
    state.values = values.data();
    state.sums = sums.data();
    state.team_work = work.data();
    for (const std::size_t t : {0, 2}) {
      const auto objective = [&] {
        const v::Terms terms = v::reference_programs.recognise(
            assembly.plan, state, {&rows[t * model.row.size], 5, 7, belief.data(), 1, next.data(), nullptr});
        return terms.reconstruction + terms.dynamics + terms.entropy + terms.penalty;
      };
      std::ranges::fill(sums, 0);
      objective();
      expect_slopes(assembly, values, std::vector(sums), {0, model.learning.model.end}, objective);
    }
  });
}

TEST(Gradients, OfVjfMatchFiniteDifferences) {
  check_vjf("predictive");
  check_vjf("factorised");
}

}  // namespace
}  // namespace svmc::test

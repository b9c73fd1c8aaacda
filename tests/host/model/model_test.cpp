#include <gmock/gmock.h>

#include "common/oracles.hpp"

namespace svmc::test {
namespace {

using testing::HasSubstr;

std::string refusal_of(const Settings& settings) {
  return refusal([&] { filter_all(with(coupled_problem(), settings), {}); });
}

TEST(Model, MistakesNameTheirKeyAndCause) {
  EXPECT_THAT(refusal_of({{"emission.nosie", "1"}}), HasSubstr("Did you mean emission.noise?"));
  EXPECT_THAT(refusal_of({{"learning.particles", "1"}}),
              HasSubstr("Did you mean filter.particles or offline.particles?"));
  EXPECT_THAT(refusal_of({{"emission.family", "poison"}}), HasSubstr("Did you mean poisson?"));
  EXPECT_THAT(refusal_of({{"dynamics.noise", "-1"}}), HasSubstr("dynamics.noise cannot be negative"));
  EXPECT_THAT(refusal_of({{"dynamics.noise", "[[1, 2], [2, 1]]"}}), HasSubstr("positive semidefinite"));
  EXPECT_THAT(refusal_of({{"dynamics.noise", "[[1, 0.5], [0, 1]]"}}), HasSubstr("symmetric"));
  EXPECT_THAT(refusal_of({{"dynamics.noise", "nan"}}), HasSubstr("must be finite"));
  EXPECT_THAT(refusal_of({{"emission.noise", "0"}}), HasSubstr("emission.noise must be above zero"));
  EXPECT_THAT(refusal_of({{"emission.C", "[[1, 2, 3], [4, 5, 6]]"}}), HasSubstr("Is it transposed?"));
  EXPECT_THAT(refusal_of({{"emission.C", "[[1, 2], [4]]"}}), HasSubstr("1 value in row 2"));
  EXPECT_THAT(refusal_of({{"emission.C", "absent.csv"}}), HasSubstr("absent.csv: cannot be read"));
  EXPECT_THAT(refusal_of({{"dynamics.length_scale", "1"}}), HasSubstr("does not apply when dynamics.kind is linear"));
  EXPECT_THAT(refusal_of({{"dynamics.learn", "W"}}), HasSubstr("can learn only A, B, noise, offset"));
  EXPECT_THAT(refusal_of({{"filter.particles", "1e12"}}), HasSubstr("filter.particles must be a whole number"));
  EXPECT_THAT(refusal_of({{"state.dim", "2.5"}}), HasSubstr("state.dim must be a whole number"));
  EXPECT_THAT(refusal_of({{"dynamics.noise", "0"}, {"proposal.kind", "mlp"}}),
              HasSubstr("Use the guided or the bootstrap proposal"));
  EXPECT_THAT(refusal([] { Filter{parse_model("emission.mean = ['x1']")}; }), HasSubstr("state.dim is not set"));
}

TEST(Model, MistakesInAFileNameTheLine) {
  EXPECT_THAT(refusal([] { parse_model("[state]\ndim = 1\nvarience = 2"); }), HasSubstr("line 3: unknown key"));
  EXPECT_THAT(refusal([] { parse_model("[state]\ndim = = 1"); }), HasSubstr("line 2: this is not TOML"));
}

TEST(Model, TooManyParticlesAreRefusedBeforeAnyMemoryIsTaken) {
  const Problem problem = simulated(assemble(every_dynamics()[3].second, every_emission()[0].second), 1, 1);
  EXPECT_THAT(refusal([&] { filter_all(problem, {.backend = Backend::cpu, .particles = 2'000'000'000}); }),
              HasSubstr("particles would fit"));
}

TEST(Model, AFailedSetChangesNothingAndCopiesAreIndependent) {
  Model model = scalar_problem().model;
  const Model copy = model;
  EXPECT_THROW(model.set("dynamics.noise", "[1, "), InputError);
  EXPECT_EQ(model.to_toml(), copy.to_toml());
  model.set("dynamics.noise", 7);
  EXPECT_EQ(copy.get("dynamics.noise")(0, 0), 0.25);
}

TEST(Model, EveryLearnedModelReadsBackExactly) {
  for (const auto& [dynamics_name, dynamics] : every_dynamics()) {
    for (const auto& [emission_name, emission] : every_emission()) {
      const Problem problem = simulated(with(assemble(dynamics, emission), {{"dynamics.learn", "noise"}}), 3, 1);
      const std::string text = filter_all(problem, {.particles = 20}).learned.to_toml();
      const Problem again{parse_model(text), problem.data};
      EXPECT_EQ(again.model.to_toml(), text);
      EXPECT_EQ(filter_all(again, {}).estimates.size(), 3U);
    }
  }
}

TEST(Model, LearnedValuesComeBackInTheUsersUnits) {
  // A rate too small to move anything: what comes back has been through the inner units and out again.
  for (const auto& [index, key, learn] :
       {std::tuple(0, "dynamics.A", R"(["A", "B", "offset", "noise"])"),
        std::tuple(1, "dynamics.W", R"(["W", "offset", "noise"])"),
        std::tuple(2, "dynamics.weights_1", R"(["weights", "noise"])"), std::tuple(4, "dynamics.noise", "noise")}) {
    const Problem fixed = simulated(assemble(every_dynamics()[index].second, every_emission()[2].second), 3, 1);
    const Problem learning = with(
        fixed,
        {{"dynamics.learn", learn}, {"emission.learn", R"(["C", "offset", "scale"])"}, {"learning.rate", "1e-12"}});
    const Model given = filter_all(fixed, {.backend = Backend::reference, .particles = 5}).learned;
    const Model learned = filter_all(learning, {.backend = Backend::reference, .particles = 5}).learned;
    for (const char* name : {key, "dynamics.noise", "emission.C", "emission.offset", "emission.scale"}) {
      EXPECT_THAT(learned.get(name).values, testing::Pointwise(testing::DoubleNear(1e-9), given.get(name).values))
          << name;
    }
  }
}

TEST(Kalman, IsExact) {
  for (const Problem& problem :
       {scalar_problem(), coupled_problem(), with(scalar_problem(), {{"emission.noise", "0"}})}) {
    const Outcome run = filter_all(problem, {.method = "kalman", .predictions = true});
    const Outcome exact = solve_jointly(problem);
    EXPECT_NEAR(run.log_evidence, exact.log_evidence, 1e-10);
    EXPECT_LT(mean_gap(run, exact), 1e-10);
    EXPECT_LT(sd_gap(run, exact), 1e-7);
    EXPECT_NEAR(run.estimates[2].prediction[0], exact.estimates[2].prediction[0], 1e-10);
  }
}

TEST(Kalman, RefusesAModelThatIsNotLinearAndGaussian) {
  const Model model = assemble(every_dynamics()[1].second, every_emission()[0].second);
  EXPECT_THAT(refusal([&] { Filter(model, {.method = "kalman"}); }), HasSubstr("Use svmc"));
}

TEST(Simulate, HasTheStationaryMoments) {
  constexpr int steps = 50'000;
  const Simulation run = simulate(scalar_problem().model, {.steps = steps});
  double state = 0;
  double noise = 0;
  for (int t = 0; t < steps; ++t) {
    state += std::pow(run.states(t, 0), 2) / steps;
    noise += std::pow(run.observations(t, 0) - run.states(t, 0), 2) / steps;
  }
  EXPECT_NEAR(state, 0.25 / (1 - 0.81), 0.13);  // 5 standard errors, with the autocorrelation
  EXPECT_NEAR(noise, 1, 0.032);
}

TEST(Simulate, NamesWhatTheModelLeavesOut) {
  EXPECT_THAT(refusal([] { simulate(parse_model("state.dim = 1"), {.steps = 1}); }),
              HasSubstr("leaves out state.mean"));
}

}  // namespace
}  // namespace svmc::test

// The engines draw the same bits, so with no resampling they agree with the reference up to round-off.
#include <cmath>

#include "common/every_backend.hpp"
#include "common/problems.hpp"

namespace svmc::test {
namespace {

void expect_agreement(const Problem& problem, Options options) {
  const Outcome got = filter_all(problem, options);
  options.backend = Backend::reference;
  const Outcome wanted = filter_all(problem, options);
  EXPECT_NEAR(got.log_evidence, wanted.log_evidence, 2e-3);
  EXPECT_LT(mean_gap(got, wanted), 2e-3);
  EXPECT_LT(sd_gap(got, wanted), 2e-3);
  for (std::size_t c = 0; c < got.estimates.back().prediction.size(); ++c) {
    const double expected = wanted.estimates.back().prediction[c];
    EXPECT_NEAR(got.estimates.back().prediction[c], expected, 2e-3 * (1 + std::abs(expected)));
  }
}

TEST_P(EveryBackend, EveryKindOfModelAgreesWithTheReference) {
  std::size_t turn = 0;
  for (const auto& [dynamics_name, dynamics] : every_dynamics()) {
    for (const auto& [emission_name, emission] : every_emission()) {
      const std::string& proposal = every_proposal()[turn++ % every_proposal().size()];
      if (compiles() && turn % (every_emission().size() + 2) != 1) continue;
      SCOPED_TRACE(testing::Message() << dynamics_name << ", " << emission_name << ", " << proposal);
      Model model = with(assemble(dynamics, emission),
                         {{"proposal.kind", proposal}, {"learning.steps", "2"}, {"dynamics.learn", "noise"}});
      model.set("emission.learn", model.has("emission.C")      ? R"(["C", "offset"])"
                                  : model.has("emission.mean") ? "parameters"
                                  : model.has("emission.W")    ? "W"
                                                               : "weights");
      model.set("learning.model_gradient", turn % 3 == 0 ? "samples" : "cloud");
      expect_agreement(simulated(model, 4, 1), on_backend({.particles = 77, .ess_threshold = 0, .predictions = true}));
    }
  }
}

TEST_P(EveryBackend, LinearBootstrapFiltersOfEverySmallSizeAgreeWithTheReference) {
  for (std::size_t dim = 1; dim <= (compiles() ? 1 : 11); ++dim) {
    SCOPED_TRACE(dim);
    Matrix turn{dim, dim};
    for (std::size_t i = 0; i < dim * dim; ++i) turn.values.push_back(std::sin(i + 1) / std::sqrt(dim));
    Model model = parse_model("state = { mean = 0.5, variance = 1 }\ndynamics = { noise = 0.3, offset = 0.1 }");
    model.set("dynamics.kind", "linear").set("dynamics.A", turn).set("emission.C", turn).set("emission.noise", 2);
    for (const bool covariance : {false, true}) {
      expect_agreement(
          simulated(model, 4),
          on_backend({.method = "bootstrap", .particles = 37, .ess_threshold = 1, .covariance = covariance}));
    }
  }
}

TEST_P(EveryBackend, PosteriorsFollowTheirParticlesThroughResampling) {
  // With 37 particles, round-off changes an ancestor about once in ten thousand steps. Equal weights would put
  // residual resampling on a knife edge, so the emission is not Gaussian.
  for (const char* scheme : {"systematic", "stratified", "multinomial", "residual"}) {
    SCOPED_TRACE(scheme);
    const Model model =
        with(assemble(every_dynamics()[3].second, every_emission()[2].second), {{"filter.resampling", scheme}});
    expect_agreement(simulated(model, 8, 1), on_backend({.particles = 37, .ess_threshold = 1}));
  }
}

TEST_P(EveryBackend, MoreSamplesThanLanesAgreeWithTheReference) {
  const Model model = with(assemble(every_dynamics()[1].second, every_emission()[2].second),
                           {{"proposal.kind", "mlp"}, {"learning.samples", "70"}});
  expect_agreement(simulated(model, 3, 1), on_backend({.particles = 300, .ess_threshold = 0}));
}

TEST_P(EveryBackend, ManyInducingPointsAgreeWithTheReference) {
  const Settings wide{{"dynamics.inducing", "{ low = [-4, -4, -1], high = [4, 4, 1], shape = [5, 10, 3] }"},
                      {"dynamics.length_scale", "1"}};
  const Model model = with(assemble(every_dynamics()[3].second, every_emission()[0].second), wide);
  expect_agreement(simulated(model, 3, 1), on_backend({.particles = 300, .ess_threshold = 0}));
}

TEST_P(EveryBackend, WideNetworksAgreeWithTheReference) {
  Problem problem = simulated(assemble(every_dynamics()[0].second, every_emission()[0].second), 4, 1);
  problem.model = parse_model(R"(state.dim = 2
                                 dynamics = { kind = "mlp", hidden = [130, 128], activation = "tanh" }
                                 emission = { kind = "mlp", hidden = [128, 140], noise = 1 }
                                 proposal = { kind = "mlp", hidden = [150, 128] }
                                 learning = { steps = 1, rate = 1e-5 })");
  expect_agreement(problem, on_backend({.particles = 70, .ess_threshold = 0}));
}

TEST_P(EveryBackend, StepByStepEqualsOneRun) {
  const Problem problem = with(simulated(assemble(every_dynamics()[3].second, every_emission()[3].second), 6, 1),
                               {{"emission.learn", "offset"}});
  const Outcome whole = filter_all(problem, on_backend({.particles = 100}));
  Filter filter(problem.model, on_backend({.particles = 100}));
  for (std::size_t t = 0; t < 6; ++t) {
    EXPECT_EQ(filter.step(problem.data.observations.row(t), problem.data.inputs.row(t)).mean, whole.estimates[t].mean);
  }
}

TEST(Threads, NeverChangeAResult) {
  const Model model = with(assemble(every_dynamics()[4].second, every_emission()[3].second), {{"emission.learn", "C"}});
  const Problem problem = simulated(model, 5, 1);
  const auto run = [&](int threads, std::uint64_t seed) {
    return filter_all(
        problem, {.backend = Backend::cpu, .particles = 40'009, .seed = seed, .threads = threads, .predictions = true});
  };
  const Outcome one = run(1, 0);
  for (const int threads : {2, 7}) {
    const Outcome several = run(threads, 0);
    EXPECT_EQ(several.log_evidence, one.log_evidence);
    EXPECT_EQ(several.estimates.back().prediction, one.estimates.back().prediction);
    EXPECT_EQ(several.learned.to_toml(), one.learned.to_toml());
  }
  EXPECT_NE(run(1, 1).log_evidence, one.log_evidence);
}

}  // namespace
}  // namespace svmc::test

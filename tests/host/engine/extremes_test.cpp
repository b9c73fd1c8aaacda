#include <cmath>

#include "common/every_backend.hpp"
#include "common/oracles.hpp"

namespace svmc::test {
namespace {

TEST_P(EveryBackend, AnOutlierCollapsesTheWeightsAndTheyRecover) {
  Problem problem = scalar_problem();
  problem.data.observations = matrix({{0.5}, {1000}, {0.8}, {0.1}, {0.3}, {0.2}});
  const Outcome run = filter_all(problem, on_backend({.method = "bootstrap", .particles = 3000}));
  EXPECT_NEAR(run.estimates[1].log_evidence, -5e5, 5e3);
  EXPECT_LT(run.estimates[1].ess, 2);
  EXPECT_GT(run.estimates[5].ess, 1000);
}

TEST_P(EveryBackend, ARowThatNoParticleFitsChangesNothing) {
  const Problem problem = with(scalar_problem(), {{"emission.learn", "offset"}, {"proposal.kind", "mlp"}});
  Filter filter(problem.model, on_backend({.particles = 300}));
  EXPECT_THROW(filter.run({matrix({{0.5}, {-0.3}, {1e300}, {7}})}), NoFitError);
  EXPECT_EQ(filter.estimates().size(), 2U);
  filter.run({matrix({{1.2}, {0.8}, {-0.1}})});
  const Outcome unbroken = filter_all(problem, on_backend({.particles = 300}));
  EXPECT_EQ(filter.summary().log_evidence, unbroken.log_evidence);
  EXPECT_EQ(filter.model().to_toml(), unbroken.learned.to_toml());
}

TEST_P(EveryBackend, AnyParticleCountWorks) {
  for (const int particles : {1, 2, 15, 17, 33, 257, 1025}) {
    const Outcome run = filter_all(scalar_problem(), on_backend({.particles = particles, .ess_threshold = 1}));
    EXPECT_NEAR(run.log_evidence, solve_jointly(scalar_problem()).log_evidence, 4 / std::sqrt(particles));
    EXPECT_LE(run.estimates.back().ess, particles);
  }
}

TEST_P(EveryBackend, HugeCountsKeepTheirPrecision) {
  const Model model = parse_model(R"(state = { dim = 1, mean = 0, variance = 1 }
                                     dynamics = { kind = "linear", A = 1, noise = 1 }
                                     emission = { family = "poisson", C = 1, offset = 13 })");
  // So large a count pins the state, and its probability is the prior's density there over the count.
  const double count = 1e6;
  const Outcome run = filter_all({model, {matrix({{count}})}}, on_backend({.particles = 2000}));
  EXPECT_NEAR(run.log_evidence, std::log(normal_density(std::log(count), 13, 1) / count), 0.03);
}

TEST_P(EveryBackend, RowsWithNothingInThemAddNoEvidence) {
  const Outcome run =
      filter_all({scalar_problem().model, {matrix({{kMissing}, {kMissing}})}}, on_backend({.particles = 10'000}));
  EXPECT_NEAR(run.log_evidence, 0, 1e-5);
  EXPECT_NEAR(run.estimates[1].sd[0], std::sqrt(0.81 + 0.25), 0.04);
}

TEST_P(EveryBackend, TheTableOneParticleCountRuns) {
  const Outcome run =
      filter_all(scalar_problem(), on_backend({.method = "bootstrap", .particles = 125'000, .ess_threshold = 1}));
  EXPECT_NEAR(run.log_evidence, solve_jointly(scalar_problem()).log_evidence, 0.015);
}

TEST(Cpu, ResamplesRightBeyondTheIntegersOfFloat32) {
  const Outcome run =
      filter_all(scalar_problem(),
                 {.method = "bootstrap", .backend = Backend::cpu, .particles = (1 << 24) + 1, .ess_threshold = 1});
  EXPECT_NEAR(run.log_evidence, solve_jointly(scalar_problem()).log_evidence, 0.0015);
}

}  // namespace
}  // namespace svmc::test

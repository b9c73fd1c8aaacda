#include <cmath>

#include "common/every_backend.hpp"
#include "common/problems.hpp"

namespace svmc::test {
namespace {

double late_average(const Outcome& run, double Estimate::*part) {
  const std::size_t half = run.estimates.size() / 2;
  double sum = 0;
  for (const Estimate& estimate : std::span(run.estimates).last(half)) sum += estimate.*part;
  return sum / static_cast<double>(half);
}

TEST_P(EveryBackend, LearnsWhatTheModelAllowsAndNothingElse) {
  const Problem truth = simulated(
      with(scalar_problem().model, {{"emission.noise", "0.05"}, {"state.mean", "1"}, {"emission.offset", "2"}}), 1000);
  for (const char* gradient : {"cloud", "samples"}) {
    const Settings wrong{{"dynamics.A", "0.3"},
                         {"dynamics.noise", "1"},
                         {"dynamics.learn", R"(["A", "noise"])"},
                         {"emission.offset", "2"},
                         {"learning.rate", "0.01"},
                         {"learning.steps", "1"},
                         {"learning.model_gradient", gradient}};
    const Outcome run = filter_all(with(truth, wrong), on_backend({.particles = 32}));
    // At this rate Adam keeps wandering, by about 0.05 in A and a fifth in the noise.
    EXPECT_NEAR(run.learned.get("dynamics.A")(0, 0), 0.9, 0.15);
    EXPECT_NEAR(run.learned.get("dynamics.noise")(0, 0), 0.25, 0.12);
    EXPECT_EQ(run.learned.get("dynamics.offset")(0, 0), 0);
    EXPECT_EQ(run.learned.get("emission.noise")(0, 0), 0.05);
  }
}

TEST_P(EveryBackend, ZeroStepsStopAllLearning) {
  const Outcome run = filter_all(with(scalar_problem(), {{"dynamics.learn", "A"}, {"learning.steps", "0"}}),
                                 on_backend({.particles = 32}));
  EXPECT_EQ(run.learned.get("dynamics.A")(0, 0), 0.9);
}

TEST_P(EveryBackend, LearnedProposalsRaiseTheEffectiveSampleSize) {
  const Problem problem =
      simulated(with(scalar_problem().model, {{"emission.noise", "0.02"}, {"learning.rate", "0.01"}}), 120);
  const auto ess = [&](const char* proposal, const char* steps) {
    const Problem tried = with(problem, {{"proposal.kind", proposal}, {"learning.steps", steps}});
    return late_average(filter_all(tried, on_backend({.particles = 64, .ess_threshold = 1})), &Estimate::ess);
  };
  for (const char* proposal : {"linear", "mlp"}) EXPECT_GT(ess(proposal, "10"), 1.5 * ess(proposal, "0")) << proposal;
}

TEST_P(EveryBackend, EvidenceIsAPredictionWhileTheModelLearns) {
  const Model model = parse_model(R"(state = { dim = 1, mean = 0, variance = 1 }
                                     dynamics = { kind = "linear", A = 0.9, noise = 0.25 }
                                     emission = { family = "bernoulli", C = 1, learn = ["C", "offset"] }
                                     learning.rate = 0.2)");
  double total = 0;
  for (const double last : {0, 1}) {
    const Outcome run =
        filter_all({model, {matrix({{1}, {1}, {1}, {last}})}}, on_backend({.method = "bootstrap", .particles = 500}));
    total += std::exp(run.estimates.back().log_evidence);
  }
  EXPECT_NEAR(total, 1, 1e-4);  // the same particles weigh both outcomes
}

TEST_P(EveryBackend, TheGpLearnsARotationAndFollowsItsReversal) {
  const Model seen = parse_model(R"(state = { dim = 2, mean = [2, 0], variance = 0.01 }
                                    emission = { C = [[1, 0], [0, 1]], noise = 0.001 }
                                    dynamics.noise = 0.004)");
  const auto turning = [&](const char* a) {
    return simulated(with(seen, {{"dynamics.kind", "linear"}, {"dynamics.A", a}}), 150);
  };
  const Problem before = turning("[[0.98, 0.2], [-0.2, 0.98]]");
  const Problem after = turning("[[0.98, -0.2], [0.2, 0.98]]");
  const auto shortfalls = [&](const char* diffusion) {
    const Settings gp{{"dynamics.inducing", "{ low = [-3, -3], high = [3, 3], shape = [3, 3] }"},
                      {"dynamics.kernel_variance", "1"},
                      {"dynamics.length_scale", "6"},
                      {"dynamics.diffusion", diffusion}};
    Filter filter(with(seen, gp), on_backend({.particles = 30}));
    std::vector<double> result;
    for (const Problem* phase : {&before, &after}) {
      filter.start_trial();
      const std::span<const Estimate> got = filter.run(phase->data);
      result.push_back(late_average(filter_all(*phase, {.method = "kalman"}), &Estimate::log_evidence) -
                       late_average({{got.begin(), got.end()}, 0, {}}, &Estimate::log_evidence));
    }
    return result;
  };
  const std::vector<double> frozen = shortfalls("0");
  EXPECT_LT(frozen[0], 0.3);  // nats a step below the true model; a random walk loses 15
  EXPECT_GT(frozen[1], 3);
  EXPECT_LT(shortfalls("1e-4")[1], 0.7);
}

}  // namespace
}  // namespace svmc::test

// A GP that adapts, a delay state and an anchored frame, on every engine.
#include <cmath>

#include "common/every_backend.hpp"
#include "common/problems.hpp"

namespace svmc::test {
namespace {

TEST_P(EveryBackend, ReviewsMatchTheReferences) {
  const Model model = parse_model(R"(state = { dim = 1, mean = 0, variance = 1 }
      dynamics = { inducing = [[-1], [0], [3]], kernel_variance = 1, length_scale = 1, noise = 1, learn = ["noise", "inducing", "kernel_variance", "length_scale", "diffusion"], trend_variance = 1 }
      emission = { C = 1, noise = 1e-4 })");
  const Problem problem{model, simulated(with(scalar_problem().model, {{"emission.noise", "1e-4"}}), 70).data};
  const Outcome got = filter_all(problem, on_backend({.particles = 40, .ess_threshold = 0}));
  const Outcome want = filter_all(problem, {.backend = Backend::reference, .particles = 40, .ess_threshold = 0});
  EXPECT_NEAR(got.log_evidence, want.log_evidence, 0.02);
  EXPECT_NEAR(got.learned.get("dynamics.noise")(0, 0), want.learned.get("dynamics.noise")(0, 0), 1e-3);
  EXPECT_NEAR(got.learned.get("dynamics.noise")(0, 0), 0.25, 0.13);  // three standard errors, from a start of 1
  EXPECT_NE(got.learned.get("dynamics.inducing").values, model.get("dynamics.inducing").values);
}

TEST_P(EveryBackend, ADelayStateIsItsCompanionForm) {
  const Model delayed = parse_model(R"(state = { dim = 1, lags = 2, mean = 0.5, variance = 1 }
      dynamics = { kind = "linear", A = [[1.2, -0.5]], B = [[1, -0.7, 0.4]], noise = 0.25 }
      emission = { C = 1, noise = 0.5 })");
  const Model companion = parse_model(R"(state = { dim = 2, mean = 0.5, variance = [[1, 1], [1, 1]] }
      dynamics = { kind = "linear", A = [[1.2, -0.5], [1, 0]], B = [[1, -0.7, 0.4], [0, 0, 0]], noise = [0.25, 0] }
      emission = { C = [[1, 0]], noise = 0.5 })");
  const Matrix y = matrix({{0.2}, {1.5}, {0.9}, {-0.5}});
  Filter filter(delayed, on_backend({.particles = 10'000}));
  Filter exact(companion, {.method = "kalman"});
  filter.run({y, matrix({{0.3}, {1}, {-1}, {0}})});
  exact.run({y, matrix({{0.3, 0.3, 0.3}, {1, 0.3, 0.3}, {-1, 1, 0.3}, {0, -1, 1}})});
  EXPECT_NEAR(filter.summary().log_evidence, exact.summary().log_evidence, 0.08);  // five standard errors
  const Forecast got = filter.forecast({.steps = 2, .paths = 10'000, .inputs = matrix({{2}, {1}})});
  const Forecast want = exact.forecast({.steps = 2, .paths = 10'000, .inputs = matrix({{2, 0, -1}, {1, 2, 0}})});
  EXPECT_NEAR(got.states.mean(1, 0), want.states.mean(1, 0), 0.07);
  EXPECT_NEAR(filter.field(matrix({{1}}), std::vector{1.0}).next(0, 0), 1.4, 1e-6);
  const std::vector<FixedPoint> rest = filter.fixed_points(std::vector{0.3});
  ASSERT_EQ(rest.size(), 1U);
  EXPECT_NEAR(rest[0].state[0], 0.7, 1e-5);
  EXPECT_EQ(rest[0].stability, Stability::stable);  // by both roots, though the first coefficient is over 1
}

TEST_P(EveryBackend, AnAnchoredFrameLetsLoadingsLearnButNotTurnOrStretch) {
  const Model truth = with(scalar_problem().model, {{"emission.C", "[[3], [1]]"}});
  const Model guess = with(truth, {{"emission.C", "[[1], [1]]"},
                                   {"emission.learn", "C"},
                                   {"learning.rate", "0.03"},
                                   {"learning.frame", "anchored"}});
  const Matrix loadings =
      filter_all({guess, simulated(truth, 40).data}, on_backend({.particles = 100})).learned.get("emission.C");
  EXPECT_GT(loadings(0, 0), 1.2);
  EXPECT_NEAR(loadings(0, 0) + loadings(1, 0), 2, 1e-3);
}

}  // namespace
}  // namespace svmc::test

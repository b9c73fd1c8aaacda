#include <cmath>

#include "common/every_backend.hpp"
#include "common/oracles.hpp"

namespace svmc::test {
namespace {

TEST_P(EveryBackend, AForecastIsTheExactPredictiveAndLeavesTheFilterAlone) {
  Problem problem = coupled_problem();
  for (std::size_t i = 3 * 3; i < problem.data.observations.values.size(); ++i)
    problem.data.observations.values[i] = kMissing;
  const Estimate exact = solve_jointly(problem).estimates[5];
  Filter filter(problem.model, on_backend({.particles = 10'000}));
  for (std::size_t t = 0; t < 3; ++t) filter.step(problem.data.observations.row(t), problem.data.inputs.row(t));
  const Particles before = filter.particles();
  const Matrix& u = problem.data.inputs;
  const Forecast ahead =
      filter.forecast({.steps = 3, .paths = 10'000, .inputs = matrix({{u(3, 0)}, {u(4, 0)}, {u(5, 0)}})});
  const double first_channel_sd =
      std::sqrt(exact.covariance(0, 0) + 0.6 * exact.covariance(0, 1) + 0.09 * exact.covariance(1, 1) + 0.5);
  // Five standard errors: 0.01 of an sd for a mean, and 0.021 for these quantiles.
  EXPECT_NEAR(ahead.states.mean(2, 0), exact.mean[0], 0.05);
  EXPECT_NEAR(ahead.states.sd(2, 1), exact.sd[1], 0.03);
  EXPECT_NEAR(ahead.states.low(2, 1), exact.mean[1] - 1.645 * exact.sd[1], 0.08);
  EXPECT_NEAR(ahead.observations.high(2, 0), exact.prediction[0] + 1.645 * first_channel_sd, 0.13);
  EXPECT_EQ(filter.particles().states.values, before.states.values);
}

TEST_P(EveryBackend, EachPathFollowsOneDrawOfTheDynamics) {
  // Under so long a length scale the GP is a constant drift of variance 1: two steps have variance 4, not 2.
  Filter filter(parse_model(R"(state = { dim = 1, mean = 0, variance = 0 }
                               dynamics = { inducing = [[0]], kernel_variance = 1, length_scale = 1e4, noise = 1e-6 }
                               emission = { family = "poisson", C = 0.1 })"),
                on_backend());
  filter.step(std::vector{kMissing});
  const Forecast ahead = filter.forecast({.steps = 2, .paths = 5000, .samples = true});
  EXPECT_NEAR(ahead.states.sd(1, 0), 2, 0.1);
  EXPECT_NEAR(ahead.state_paths[7](1, 0), 2 * ahead.state_paths[7](0, 0), 0.02);
  EXPECT_EQ(ahead.observation_paths[7](1, 0), std::floor(ahead.observation_paths[7](1, 0)));
  const Field field = filter.field(matrix({{3}}));
  EXPECT_NEAR(field.next(0, 0), 3, 1e-6);
  EXPECT_NEAR(field.sd(0, 0), 1, 1e-4);
}

TEST_P(EveryBackend, TheFieldIsTheMixtureThatAForecastSamples) {
  const Model model = parse_model(R"(state = { dim = 1, mean = 0.5, variance = 0 }
                                     dynamics = { inducing = { low = [-2], high = [2], shape = [5] }, kernel_variance = 1, length_scale = 1, noise = 0.05 }
                                     emission = { C = 1, noise = 1 })");
  Filter filter(model, on_backend({.particles = 20'000}));
  filter.run({matrix({{0.5}, {1.5}, {-1}})});
  filter.start_trial();  // every particle is now at 0.5, with a posterior of its own
  filter.step(std::vector{kMissing});
  const Field field = filter.field(matrix({{0.5}}));
  const Forecast ahead = filter.forecast({.paths = 20'000});
  EXPECT_NEAR(field.next(0, 0), ahead.states.mean(0, 0), 0.02);
  EXPECT_NEAR(field.sd(0, 0), ahead.states.sd(0, 0), 0.02);
}

TEST_P(EveryBackend, AGpsFixedPointIsWhereItsFieldRestsAndAskingChangesNothing) {
  const Problem problem = simulated(with(scalar_problem().model, {{"dynamics.A", "0.5"}}), 40);
  const Model model = parse_model(R"(state = { dim = 1, mean = 0, variance = 1 }
                                     dynamics = { inducing = [[-1], [0], [1]], kernel_variance = 1, length_scale = 2, noise = 0.25, learn = ["noise"] }
                                     emission = { C = 1, noise = 1 })");
  Filter asked(model, on_backend({.particles = 70}));
  Filter left(model, on_backend({.particles = 70}));
  for (Filter* filter : {&asked, &left}) filter->run(problem.data);
  const std::vector<FixedPoint> points = asked.fixed_points();
  ASSERT_EQ(points.size(), 1U);
  EXPECT_NEAR(asked.field(matrix({{points[0].state[0]}})).next(0, 0), points[0].state[0], 1e-6);
  EXPECT_EQ(asked.step(std::vector{0.3}).mean, left.step(std::vector{0.3}).mean);
}

TEST_P(EveryBackend, AForecastThatOverflowsSaysWhen) {
  Filter filter(with(scalar_problem().model, {{"dynamics.A", "1e6"}}), on_backend({.particles = 10}));
  filter.step(std::vector{1.0});
  EXPECT_NE(refusal([&] { filter.forecast({.steps = 60, .paths = 10}); }).find("unstable"), std::string::npos);
}

TEST(FixedPoints, FollowAPitchforkWithTheirStability) {
  const Model model = parse_model(R"x(state = { mean = 0, variance = 4 }
                                     dynamics = { next = ["x1 + 0.1 * (u1 * x1 - x1^3)", "0.5 * x2"], noise = 0.01 }
                                     emission = { C = [[1, 0]], noise = 1 })x");
  Filter filter(model);
  filter.step(std::vector{kMissing}, std::vector{0.0});
  const std::vector<FixedPoint> split = filter.fixed_points(std::vector{1.0});
  ASSERT_EQ(split.size(), 3U);
  for (int i = 0; i < 3; ++i) {
    EXPECT_NEAR(split[i].state[0], i - 1, 1e-6);
    EXPECT_EQ(split[i].stability, i == 1 ? Stability::saddle : Stability::stable);
  }
  EXPECT_EQ(filter.fixed_points(std::vector{-1.0}).size(), 1U);
  EXPECT_EQ(filter.fixed_points(std::vector{9.0}).size(), 1U);  // ±3 lie outside what was visited
}

}  // namespace
}  // namespace svmc::test

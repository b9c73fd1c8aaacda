// What a model that gives no settings learns, against the systems that made its data.
#include <gmock/gmock.h>

#include <Eigen/Cholesky>
#include <cmath>

#include "common/problems.hpp"
#include "host/adapt/regression.hpp"

namespace svmc::test {
namespace {

using testing::HasSubstr;

Recording scalar_system(const std::string& next, int steps) {
  Model truth =
      parse_model("state = { mean = 0, variance = 0.1 }\ndynamics.noise = 0.04\nemission = { C = 1, noise = 0.01 }");
  return simulated(truth.set("dynamics.next", next), steps).data;
}

Filter untuned(const Recording& data) {
  Filter filter(parse_model("state.dim = 1\nemission = { C = 1, noise = 0.01 }"), {.particles = 400});
  filter.run(data);
  return filter;
}

double next_from(const Filter& filter, double x) { return filter.field(matrix({{x}})).next(0, 0); }

TEST(Regression, ItsEvidenceIsTheDenseGaussiansInAnyBasisThatHoldsTheData) {
  const Vec x{{-1.0, 0.2, 0.9}};
  GpSpec gp;
  gp.kernels = {math::KernelKind::matern52};
  gp.inducing.value = x;
  gp.length_scale.value = gp.trend.value = Mat::Ones(1, 1);
  const adapt::Regression regression{
      {gp, Frame::identity(1)}, {0.5, 2, 3, Vec::Constant(1, 1.5)}, Vec::Constant(1, 0.2)};
  const adapt::Transitions transitions{x, Vec{{0.3, -0.4, 1.0}}, Vec::Ones(3), Vec::Zero(3)};
  const Eigen::ArrayXXd r = std::sqrt(5) * (x.replicate(1, 3) - x.transpose().replicate(3, 1)).array().abs();
  const Mat trend = (x * x.transpose()).array() + 1;
  const Eigen::LLT<Mat> dense(2 * Mat((1 + r + r * r / 3) * (-r).exp()) + 3 * trend + 0.1 * Mat::Identity(3, 3));
  const double want = -transitions.change.col(0).dot(dense.solve(transitions.change.col(0))) / 3 -
                      Mat(dense.matrixL()).diagonal().array().log().sum();
  EXPECT_NEAR(regression.log_evidence(regression.nothing(), transitions, regression.basis.at(x)), want, 1e-4);

  adapt::Regression wider = regression;
  wider.basis = regression.basis.with_inducing(Vec{{0.9, 2.0, -1.0, 0.2}});
  const adapt::Statistics known = regression.learn(transitions, regression.basis.at(x));
  const Mat carried = wider.mean(adapt::through(known, regression.basis.weights_from(wider.basis)));
  EXPECT_LT((wider.basis.at(x).values * carried - regression.basis.at(x).values * regression.mean(known)).norm(), 1e-4);
}

TEST(Untuned, ASteadySystemIsLearnedAndNotForgotten) {
  const Filter filter = untuned(scalar_system("1.8 * tanh(x1) - 0.9 * x1", 8000));
  // Five standard errors: 3% for the noise, and 0.006 for the map.
  EXPECT_NEAR(filter.model().get("dynamics.noise")(0, 0), 0.04, 0.008);
  for (const double x : {-0.5, 0.0, 0.5}) EXPECT_NEAR(next_from(filter, x), 1.8 * std::tanh(x) - 0.9 * x, 0.03);
}

TEST(Untuned, AChangeIsFollowedAndAnOutlierIsNotOne) {
  const Filter changed = untuned(scalar_system("t < 3000 ? 0.8 * x1 : -0.8 * x1", 3300));
  EXPECT_NEAR(next_from(changed, 0.4), -0.32, 0.1);
  Recording spiked = scalar_system("0.8 * x1", 3300);
  spiked.observations(3000, 0) = 1e4;
  const Filter steady = untuned(spiked);
  EXPECT_NEAR(next_from(steady, 0.4), 0.32, 0.04);
  EXPECT_NEAR(steady.model().get("dynamics.noise")(0, 0), 0.04, 0.01);
}

TEST(Untuned, InducingPointsFollowAStreamThatLeavesItsWarmUp) {
  const Filter filter = untuned(scalar_system("t < 400 ? sin(3 * x1) : 30 + sin(3 * (x1 - 30))", 3000));
  EXPECT_GT(std::ranges::count_if(filter.model().get("dynamics.inducing").values, [](double z) { return z > 25; }), 3);
  EXPECT_NEAR(next_from(filter, 30.5), 30 + std::sin(1.5), 0.1);
}

TEST(Untuned, NinetyPercentIntervalsCoverNinetyPercent) {
  const Matrix y = scalar_system("1.8 * tanh(x1) - 0.9 * x1", 8200).observations;
  Filter filter(parse_model("state.dim = 1\nemission = { C = 1, noise = 0.01 }"), {.particles = 200});
  int inside = 0;
  for (std::size_t t = 0; t + 5 < y.rows; ++t) {
    filter.step(y.row(t));
    if (t < 200 || t % 10 != 0) continue;
    const Band band = filter.forecast({.steps = 5, .paths = 400, .seed = t}).observations;
    inside += band.low(4, 0) < y(t + 5, 0) && y(t + 5, 0) < band.high(4, 0) ? 1 : 0;
  }
  EXPECT_NEAR(inside / 800.0, 0.9, 0.05);  // nearly five standard errors
}

TEST(Untuned, AnUnstableTrendsPathsAreHeldAndCounted) {
  const Filter growing = untuned(scalar_system("1.02 * x1 + 0.1", 200));
  const Forecast far = growing.forecast({.steps = 3000, .paths = 20});
  EXPECT_EQ(far.share_held, 1);
  EXPECT_LT(far.states.mean(2999, 0), 3 * growing.particles().states(0, 0));
  EXPECT_EQ(growing.forecast({.steps = 10}).share_held, 0);
}

TEST(Untuned, AFittedNetworkLearnsOnSlowlyAndItsPathsAreHeld) {
  const Recording data = scalar_system("1.02 * x1 + 0.1", 200);
  Filter growing(fit(parse_model("state.dim = 1"), std::span(&data, 1), {.method = "vsmc", .epochs = 50}),
                 {.particles = 50});
  EXPECT_EQ(growing.model().get("learning.rate").values, std::vector{3e-4});
  growing.run(data);
  const Forecast far = growing.forecast({.steps = 3000, .paths = 20});
  EXPECT_GT(far.share_held, 0.5);
  EXPECT_LT(far.states.mean(2999, 0), 4 * std::abs(growing.particles().states(0, 0)));
}

TEST(Untuned, AGivenKernelStaysThePapers) {
  const Model model = parse_model(
      "state.dim = 1\ndynamics = { kernel_variance = 1, length_scale = 2 }\nemission = { C = 1, noise = 0.01 }");
  const Model learned = filter_all({model, scalar_system("0.8 * x1", 300)}, {.particles = 20}).learned;
  EXPECT_EQ(learned.get("dynamics.length_scale")(0, 0), 2);
  EXPECT_EQ(learned.get("dynamics.kernel_variance")(0, 0), 1);
  EXPECT_EQ(learned.get("dynamics.trend_variance")(0, 0), 0);
}

TEST(Learning, AnOutlierDoesNotStallIt) {
  Problem problem = simulated(with(scalar_problem().model, {{"emission.offset", "2"}, {"dynamics.A", "0"}}), 3000);
  problem.data.observations(150, 0) = 1e5;
  const Model learned =
      filter_all(with(problem, {{"emission.offset", "0"}, {"emission.learn", "offset"}}), {.particles = 50}).learned;
  EXPECT_NEAR(learned.get("emission.offset")(0, 0), 2, 0.4);
}

TEST(Warnings, SayWhatToChangeAndOnlyWhenItIsWrong) {
  const Problem right = simulated(scalar_problem().model, 1000);
  const auto warnings = [&](const Settings& settings) {
    Filter filter(with(right.model, settings), {.particles = 100});
    filter.run(right.data);
    return filter.summary().warnings;
  };
  EXPECT_THAT(warnings({}), testing::IsEmpty());
  EXPECT_THAT(warnings({{"emission.noise", "0.05"}, {"dynamics.noise", "0.05"}}),
              testing::Contains(HasSubstr("too narrow")));
  EXPECT_THAT(warnings({{"emission.noise", "20"}}), testing::ElementsAre(HasSubstr("too wide")));
  EXPECT_THAT(warnings({{"emission.noise", "1e-4"}, {"proposal.kind", "bootstrap"}}),
              testing::Contains(HasSubstr("proposal.kind = guided")));
}

}  // namespace
}  // namespace svmc::test

#include <gmock/gmock.h>

#include <cmath>

#include "common/oracles.hpp"

namespace svmc::test {
namespace {

TEST(GaussianFilters, AreExactOnALinearModel) {
  for (const Problem& problem :
       {scalar_problem(), coupled_problem(), with(coupled_problem(), {{"dynamics.noise", "0"}})}) {
    for (const char* method : {"ekf", "ukf", "dual-ekf"}) {
      const Outcome run = filter_all(problem, {.method = method});
      EXPECT_NEAR(run.log_evidence, solve_jointly(problem).log_evidence, 1e-8) << method;
      EXPECT_LT(mean_gap(run, solve_jointly(problem)), 1e-8) << method;
      EXPECT_LT(sd_gap(run, solve_jointly(problem)), 1e-8) << method;
    }
  }
}

TEST(GaussianFilters, CarryASquareAsTheyShould) {
  // For x ~ N(2, 0.25), x² has mean 4.25 and variance 4.125. Linearising gives 4 and 4.
  const Problem problem{parse_model(R"(state = { mean = 2, variance = 0.25 }
                                       dynamics = { next = ["x1^2"], noise = 0 }
                                       emission = { C = 1, noise = 1 })"),
                        {matrix({{kMissing}, {kMissing}})}};
  for (const auto& [method, mean, variance] : {std::tuple("ekf", 4.0, 4.0), std::tuple("ukf", 4.25, 4.125)}) {
    const Estimate second = filter_all(problem, {.method = method}).estimates[1];
    EXPECT_NEAR(second.mean[0], mean, 1e-9);
    EXPECT_NEAR(second.covariance(0, 0), variance, 1e-9);
  }
}

TEST(GaussianFilters, TheDualOneLearnsTheDynamics) {
  const Problem truth = simulated(with(scalar_problem().model, {{"emission.noise", "0.02"}}), 2000);
  const Outcome run = filter_all(with(truth, {{"dynamics.A", "0.3"}, {"dynamics.learn", "A"}}), {.method = "dual-ekf"});
  EXPECT_NEAR(run.learned.get("dynamics.A")(0, 0), 0.9, 0.07);  // its own sd settles near 0.02
}

TEST(GaussianFilters, SayWhatTheyCannotServe) {
  const Settings& linear = every_dynamics()[0].second;
  EXPECT_THAT(refusal([&] { Filter(assemble(linear, every_emission()[3].second), {.method = "ekf"}); }),
              testing::HasSubstr("cannot serve counts. Use svmc"));
  EXPECT_EQ(Filter(assemble(linear, every_emission()[2].second), {.method = "ukf"}).summary().warnings.size(), 1U);
}

TEST(Rts, IsTheFilterOfAModelThatRemembersItsFirstState) {
  const Problem problem = scalar_problem();
  const Model remembering = parse_model(R"(state = { mean = 0, variance = [[1, 1], [1, 1]] }
                                           dynamics = { kind = "linear", A = [[0.9, 0], [0, 1]], noise = [0.25, 0] }
                                           emission = { C = [[1, 0]], noise = 1 })");
  const Estimate exact = solve_jointly({remembering, problem.data}).estimates.back();
  const std::vector<Estimate> smoothed = smooth(problem.model, std::vector{problem.data, problem.data});
  for (const std::size_t first : {0, 5}) {
    EXPECT_NEAR(smoothed[first].mean[0], exact.mean[1], 1e-10);
    EXPECT_NEAR(smoothed[first].sd[0], exact.sd[1], 1e-10);
  }
}

TEST(Em, ClimbsToAMaximumOfTheEvidence) {
  Problem problem = simulated(assemble(every_dynamics()[0].second, every_emission()[0].second), 150, 1);
  problem.data.observations(7, 1) = kMissing;
  problem = with(problem, {{"dynamics.A", "[[0.5, 0], [0, 0.5]]"},
                           {"dynamics.learn", R"(["A", "B", "noise"])"},
                           {"emission.learn", R"(["offset", "noise"])"}});
  double last = -HUGE_VAL;
  const auto never_falls = [&](std::int64_t /*epoch*/, double log_evidence) {
    EXPECT_GE(log_evidence, last - 1e-9);
    last = log_evidence;
  };
  const Model fitted = fit(problem.model, std::vector{problem.data}, {.epochs = 600, .progress = never_falls});
  EXPECT_EQ(fitted.get("emission.C").values, problem.model.get("emission.C").values);
  for (const char* key : {"dynamics.A", "dynamics.B", "dynamics.noise", "emission.offset", "emission.noise"}) {
    for (const double nudge : {-0.03, 0.03}) {
      Matrix value = fitted.get(key);
      value.values[0] += nudge;
      EXPECT_LT(filter_all({Model(fitted).set(key, value), problem.data}, {}).log_evidence, last) << key;
    }
  }
}

}  // namespace
}  // namespace svmc::test

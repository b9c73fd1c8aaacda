// The particle smoothers against the exact one.
#include <gmock/gmock.h>

#include "common/every_backend.hpp"
#include "common/problems.hpp"

namespace svmc::test {
namespace {

Outcome smoothed(const Problem& problem, const SmoothOptions& options) {
  return {smooth(problem.model, std::vector{problem.data, problem.data}, options), 0, {}};
}

/// A mean's Monte Carlo error is sd/√(distinct lines). The sds are under 0.7 and about a fifth of the lines survive
/// six rows, so 4σ is 0.1 with 4,000 particles. The filter's own means are off by over 0.3.
TEST_P(EveryBackend, ParticleSmoothersMatchTheExactOne) {
  const Outcome exact = smoothed(coupled_problem(), {});
  ASSERT_GT(mean_gap(smoothed(coupled_problem(), {.method = "fixed-lag", .lag = 0}), exact), 0.2);
  for (const char* scheme : {"systematic", "residual"}) {
    const Problem problem = with(coupled_problem(), {{"filter.resampling", scheme}, {"filter.ess_threshold", "0.9"}});
    for (const char* method : {"ffbsi", "fixed-lag"}) {
      const Outcome run = smoothed(problem, {.method = method, .run = on_backend({.particles = 4000})});
      EXPECT_LT(mean_gap(run, exact), 0.1) << method << ", " << scheme;
      EXPECT_LT(sd_gap(run, exact), 0.1) << method << ", " << scheme;
    }
  }
}

/// With no noise a state says exactly which was its ancestor's.
TEST_P(EveryBackend, AncestorsAreThoseThatTheEngineTook) {
  for (const char* scheme : {"systematic", "stratified", "multinomial", "residual"}) {
    const Problem problem =
        with(scalar_problem(), {{"dynamics.noise", "0"}, {"filter.resampling", scheme}, {"filter.ess_threshold", "1"}});
    const std::vector<Estimate> run = smooth(problem.model, std::span(&problem.data, 1),
                                             {.method = "fixed-lag", .run = on_backend({.particles = 77})});
    EXPECT_NEAR(run[0].mean[0] * std::pow(0.9, 4), run[4].mean[0], 1e-5) << scheme;
    EXPECT_NEAR(run[0].sd[0] * std::pow(0.9, 4), run[4].sd[0], 1e-5) << scheme;
  }
}

TEST(Ffbsi, KeepsItsSpreadWhereLinesOfAncestorsCollapse) {
  const Problem problem = with(simulated(scalar_problem().model, 600),
                               {{"filter.ess_threshold", "1"}, {"filter.resampling", "multinomial"}});
  const auto first_sd = [&](const SmoothOptions& options) { return smoothed(problem, options).estimates[0].sd[0]; };
  EXPECT_NEAR(first_sd({.method = "ffbsi", .run = {.particles = 200}}), first_sd({}), 0.15);  // 4·sd/√(2·100)
  EXPECT_LT(first_sd({.method = "fixed-lag", .lag = 600, .run = {.particles = 200}}), 0.01);
}

TEST(FixedLag, StreamsBesideAGpThatLearnsAndLeavesItAsItWas) {
  const Problem problem{parse_model("state.dim = 1\nfilter.warmup = 40"), simulated(scalar_problem().model, 120).data};
  Filter filter(problem.model, {.particles = 200});
  FixedLagSmoother smoother(filter, 5);
  std::int64_t given = 0;
  for (std::size_t t = 0; t < 120; ++t) {
    const std::int64_t step = filter.step(problem.data.observations.row(t)).step;
    for (const Estimate& estimate : smoother.take()) EXPECT_EQ(estimate.step, ++given);
    EXPECT_EQ(given, std::max<std::int64_t>(step - 5, 0));
  }
  const Outcome alone = filter_all(problem, {.particles = 200});
  EXPECT_EQ(filter.summary().log_evidence, alone.log_evidence);
  EXPECT_NEAR(smoother.finish().at(4).mean[0], alone.estimates.back().mean[0], 1e-5);
}

TEST(Ahead, IsTheMeanMovedOnWithNoNoise) {
  const Problem problem = coupled_problem();
  const std::vector<Estimate> run = smooth(problem.model, std::span(&problem.data, 1), {.ahead = 2});
  for (const std::size_t t : {0, 4}) {  // the last input stays
    std::vector<double> x = run[t].mean;
    for (const std::size_t row : {t + 1, t + 2}) {
      const double u = problem.data.inputs(std::min<std::size_t>(row, 5), 0);
      x = {0.8 * x[0] + 0.2 * x[1] + 0.5 * u + 0.1, -0.3 * x[0] + 0.7 * x[1] - 0.2 * u - 0.2};
    }
    EXPECT_NEAR(run[t].prediction[1], -0.4 * x[0] + 0.8 * x[1] - 0.1, 1e-9);
  }
  const std::vector<Estimate> guesses{
      {.prediction = {1}}, {.prediction = {9}}, {.prediction = {2}}, {.prediction = {9}}};
  EXPECT_DOUBLE_EQ(r_squared(std::vector{Recording{matrix({{7}, {0}, {kMissing}, {4}})}}, guesses, 1), 1 - 5.0 / 8);
}

TEST(OfflineMethods, SayWhatTheyCannotServe) {
  const Problem gp = simulated(assemble(every_dynamics()[3].second, every_emission()[0].second), 5, 1);
  const auto refused = [](const Problem& problem, const char* method) {
    return refusal([&] { smoothed(problem, {.method = method}); });
  };
  EXPECT_THAT(refused(with(gp, {{"dynamics.kind", "gp"}}), "ffbsi"), testing::HasSubstr("Use fixed-lag"));
  EXPECT_THAT(refused(with(gp, {{"dynamics.kind", "gp"}}), "svo"), testing::HasSubstr("Filter with svmc"));
  EXPECT_THAT(refused(with(scalar_problem(), {{"dynamics.noise", "0"}}), "ffbsi"), testing::HasSubstr("Use fixed-lag"));
  EXPECT_THAT(refused(coupled_problem(), "vsmc"), testing::HasSubstr("diagonal and above zero. Use svmc"));
  EXPECT_THAT(refused(scalar_problem(), "svi"), testing::HasSubstr("The choices are rts"));
}

}  // namespace
}  // namespace svmc::test

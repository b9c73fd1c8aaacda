// A mechanism's arithmetic against closed forms: integration, precision, and counters.
#include <gmock/gmock.h>

#include <numbers>

#include "common/mechanisms.hpp"

namespace svmc::test {
namespace {

Recording unseen_at(const std::vector<double>& times) {
  return {{times.size(), 1, std::vector<double>(times.size(), kMissing)}, {}, times};
}

std::vector<Estimate> follow(const std::string& model, const Recording& rows, Options options,
                             std::int64_t particles = 32) {
  options.particles = particles;
  return filter_all({parse_model(model), rows}, options).estimates;
}

TEST_P(EveryBackend, ADoseDecaysOverAnyGap) {
  SVMC_SKIP_COMPILED();
  const std::vector<double> hours{1, 2, 12, 24};
  const auto got = follow(R"(time.start = 0
                             state.start = [100]
                             dynamics = { drift = ["-0.5 * x1"], noise = 0 }
                             emission = { mean = ["x1"], noise = 1 })",
                          unseen_at(hours), on_backend());
  for (std::size_t t = 0; t < hours.size(); ++t)
    EXPECT_NEAR(got[t].mean[0] / (100 * std::exp(-0.5 * hours[t])), 1, 1e-3);
}

TEST_P(EveryBackend, NoiseOnAVelocityReachesThePosition) {
  SVMC_SKIP_COMPILED();
  const std::string model = R"(time.start = 0
                               state.start = [0, 0]
                               dynamics = { drift = ["x2", "0"], noise = [0, 2] }
                               emission = { mean = ["x1"], noise = 1 })";
  const double sd = std::sqrt(2 * std::pow(3, 3) / 3);
  EXPECT_NEAR(follow(model, unseen_at({3}), on_backend(), 1000)[0].sd[0], sd, 0.08 * sd);
  for (const char* method : {"ekf", "ukf"})
    EXPECT_NEAR(filter_all({parse_model(model), unseen_at({3})}, {.method = method}).estimates[0].sd[0], sd, 1e-6);
}

TEST_P(EveryBackend, SmallStepsOfLargeNumbersAreKept) {
  SVMC_SKIP_COMPILED();
  const auto got = follow(R"toml(state.start = [6e9, 0]
                                 dynamics.update = ["x1 = x1 - binomial(1, 1) * dt", "x2 = sin(t)"]
                                 emission = { mean = ["x1 + x2"], noise = 1 })toml",
                          unseen_at({1.7e9, 1.7e9 + 1, 1.7e9 + 3}), on_backend());
  EXPECT_NEAR(got[2].mean[0], 6e9 - 3, 1e-3);
  EXPECT_NEAR(got[2].mean[1], std::sin(1.7e9 + 3), 1e-6);
}

TEST_P(EveryBackend, FormulasFarFromZeroLoseNoEvidence) {
  SVMC_SKIP_COMPILED();
  constexpr double kNorthing = 54'123'456;
  Recording data = decay_rows(12, 2);
  const double exact = decay_evidence(data, 0.8);
  for (double& y : data.observations.values) y += kNorthing;
  Model model = with(unknown_decay(), {{"dynamics.next", "['54123456 + 0.8 * (x1 - 54123456)']"}});
  Filter filter(model.set("state.mean", kNorthing), on_backend({.particles = 1000}));
  filter.run(data);
  EXPECT_NEAR(filter.summary().log_evidence, exact, 0.3);
  Filter learner(model.set("dynamics.learn", "noise"), {.particles = 1000, .learn = false});
  learner.run(data);
  EXPECT_NEAR(learner.summary().log_evidence, exact, 0.3);
}

TEST_P(EveryBackend, ADrawFromNobodyIsNobody) {
  SVMC_SKIP_COMPILED();
  const auto got = follow(R"toml(time.start = 0
                                 state.start = [0]
                                 dynamics.update = ["x1 = binomial(x1, x1 / x1)"]
                                 emission = { mean = ["x1"], noise = 1 })toml",
                          {matrix({{0}})}, on_backend());
  EXPECT_NEAR(got[0].log_evidence, -std::log(2 * std::numbers::pi) / 2, 1e-6);
}

TEST_P(EveryBackend, ACounterLastsThroughRowsOfOneTime) {
  SVMC_SKIP_COMPILED();
  const std::string counter = R"(state.start = [0]
                                 dynamics = { update = ["x1 = x1 + 3 * dt"], reset = ["x1"] }
                                 emission = { mean = ["x1"], noise = 1 }
                                )";
  const Recording rows{matrix({{21}, {21}, {6}}), {}, {7, 7, 9}};
  const auto got = follow(counter + "time.start = 0", rows, on_backend());
  for (std::size_t t = 0; t < got.size(); ++t) EXPECT_NEAR(got[t].mean[0], rows.observations(t, 0), 1e-9);
  EXPECT_THAT(refusal([&] { follow(counter, rows, on_backend()); }), testing::HasSubstr("time.start"));
}

/// Steps that draw one normal or two share blocks of random bits. Any word that was used twice would show in the sd.
TEST_P(EveryBackend, TheStepsOfAGapHaveIndependentNoise) {
  for (const std::string second : {"0", "normal(0, 1)"}) {
    const auto got = follow(R"toml(time = { start = 0, step = 1 }
                                   state.start = [0]
                                   emission = { mean = ["x1"], noise = 1 }
                                   dynamics.update = ["x1 += normal(0, 1) + )toml" +
                                second + "\"]",
                            unseen_at({7, 9}), on_backend(), 1500);
    const double each = second == "0" ? 1 : 2;
    EXPECT_NEAR(got[0].sd[0] / std::sqrt(7 * each), 1, 0.06);
    EXPECT_NEAR(got[1].sd[0] / std::sqrt(9 * each), 1, 0.06);
  }
}

TEST(Steps, MissNoDailyDose) {
  const auto got = follow(R"(time.start = 0
                             state.start = [0]
                             dynamics = { drift = ["mod(t - 8, 24) < 1 ? 100 : 0"], noise = 0 }
                             emission = { mean = ["x1"], noise = 1 })",
                          unseen_at({24, 168}), {});
  EXPECT_NEAR(got[0].mean[0], 100, 0.5);
  EXPECT_NEAR(got[1].mean[0], 700, 3);
}

TEST(Steps, KeepADoubleWellToBoltzmannsLaw) {
  double mass = 0;
  double second = 0;
  for (int i = -300; i <= 300; ++i) {
    const double x = i / 100.0;
    mass += std::exp(2 * x * x - std::pow(x, 4));
    second += x * x * std::exp(2 * x * x - std::pow(x, 4));
  }
  const auto got = follow(R"(time.start = 0
                             state.start = [0]
                             dynamics = { drift = ["x1 - x1^3"], noise = 0.5 }
                             emission = { mean = ["x1"], noise = 1 })",
                          unseen_at({8, 10, 30}), {}, 4000);
  for (const Estimate& estimate : got) EXPECT_NEAR(estimate.sd[0], std::sqrt(second / mass), 0.025);
}

TEST(Precision, AVaguePriorFarFromZeroKeepsItsGuidedProposal) {
  const Recording rows{matrix({{5'000'000.1}, {5'000'000.0}, {5'000'000.2}, {5'000'000.1}})};
  for (const char* prior : {"{ mean = 5e6, variance = 1e6 }", "{ mean = 0, variance = 1e14 }"}) {
    Model model = parse_model("dynamics = { next = ['x1'], noise = 0.01 }\nemission = { mean = ['x1'], noise = 0.01 }");
    Filter filter(model.set("state", prior));
    Filter exact(model, {.method = "ekf"});
    filter.run(rows);
    exact.run(rows);
    EXPECT_NEAR(filter.summary().log_evidence, exact.summary().log_evidence, 0.15) << prior;
  }
}

TEST(Steps, RoundedStampsAddNone) {
  const auto got = follow(R"(time = { start = 0, step = 0.3333333 }
                             state.start = [0, 0]
                             dynamics.update = ["x1 = x1 + 1", "x2 = x2 + dt"]
                             emission = { mean = ["x1 + x2"], noise = 1 })",
                          unseen_at({0.333, 0.667, 1.667}), {});
  EXPECT_NEAR(got[2].mean[0], 5, 1e-9);
}

TEST(Steps, AMapThatReadsNoDurationTakesTheSkippedOnes) {
  const Recording rows{matrix({{1}, {2}, {0.5}}), {}, {1, 2, 5}};
  const double exact = scalar_evidence(rows.observations.values, 1, 1, [](std::size_t t) {
    return t == 1 ? std::tuple(0.3, 0.0, 0.25) : std::tuple(0.027, 0.0, 0.25 * (1 + 0.09 + 0.0081));
  });
  Filter filter(unknown_decay(), {.method = "ekf"});
  filter.run(rows);
  EXPECT_NEAR(filter.summary().log_evidence, exact, 1e-6);
}

TEST(Angles, AreForecastOnTheCircle) {
  Filter filter(parse_model(R"toml(state = { dim = 1, mean = 3.14159, variance = 0.01 }
                                   dynamics = { next = ["x1"], noise = 0.01 }
                                   emission = { mean = ["atan2(sin(x1), cos(x1))"], noise = 0.01, period = 6.28319 })toml"));
  filter.step(std::vector{std::numbers::pi});
  const Band band = filter.forecast({.steps = 1}).observations;
  EXPECT_NEAR(std::abs(band.mean(0, 0)), std::numbers::pi, 0.03);
  EXPECT_NEAR(band.sd(0, 0), std::sqrt(0.025), 0.02);
}

TEST(IteratedFiltering, AWideRangeDoesNotSpoilTheMaximum) {
  const Recording data = decay_rows(40, 3);
  Model model = unknown_decay();
  model.set("parameters.a.range", "[-1000, 1000]").set("parameters.a", -0.9);
  double top = -HUGE_VAL;
  for (int i = 0; i <= 100; ++i) top = std::max(top, decay_evidence(data, i / 100.0));
  ASSERT_LT(decay_evidence(data, -0.9), top - 1);
  const Maxima found = maximise(model, std::span(&data, 1), {.starts = 1, .job = {.run = {.particles = 200}}});
  EXPECT_GT(decay_evidence(data, found.values(0, 0)), top - 0.3);
}

}  // namespace
}  // namespace svmc::test

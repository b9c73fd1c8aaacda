// What a mechanism can do follows from what it is: guidance, learning, decoding, smoothing and questions.
#include <gmock/gmock.h>
#include <unistd.h>

#include <numbers>

#include "common/mechanisms.hpp"

namespace svmc::test {
namespace {

using testing::HasSubstr;

/// The Ornstein–Uhlenbeck process of unit variance, exactly at any gap.
Model relaxation(double sensor) {
  return parse_model(R"toml(parameters.k = 0.7
                            state = { dim = 1, mean = 0, variance = 1 }
                            dynamics = { next = ["x1 * exp(-k * dt)"], noise = ["1 - exp(-2 * k * dt)"] }
                            emission.C = 1)toml")
      .set("emission.noise", sensor);
}

Recording at_random_times(const Model& model, std::size_t rows) {
  std::mt19937 random(1);
  std::exponential_distribution gap(2.0);
  std::vector<double> times{0};
  while (times.size() < rows) times.push_back(times.back() + 0.05 + gap(random));
  return {simulate(model, {.steps = std::ssize(times), .times = times}).observations, {}, times};
}

TEST_P(EveryBackend, ASharpSensorAtUnevenTimesIsGuidedExactly) {
  const Recording data = at_random_times(relaxation(1e-8), 12);
  const double exact = scalar_evidence(data.observations.values, 1, 1e-8, [&](std::size_t t) {
    const double keep = std::exp(-0.7 * (data.times[t] - data.times[t - 1]));
    return std::tuple(keep, 0.0, 1 - keep * keep);
  });
  EXPECT_NEAR(filter_all({relaxation(1e-8), data}, on_backend({.particles = 40})).log_evidence, exact, 0.01);
}

TEST_P(EveryBackend, TheLastOfSeveralStepsIsGuidedToLargeCounts) {
  SVMC_SKIP_COMPILED();
  const Model model = parse_model(R"toml(time.step = 0.5
                                         state = { dim = 1, mean = 0, variance = 1 }
                                         dynamics = { next = ["(1 - 0.2 * dt) * x1"], noise = 0.05 }
                                         emission = { mean = ["6 + x1"], family = "poisson" })toml");
  const Matrix counts = matrix({{900}, {700}, {520}, {350}, {420}});
  const auto poisson = [](double y, double x) {
    int sign = 0;
    return std::exp(y * (6 + x) - std::exp(6 + x) - ::lgamma_r(y + 1, &sign));
  };
  const Outcome exact = solve_on_grid({0, 1, 0.05 * (1 + 0.81), [](double x) { return 0.81 * x; }, poisson}, counts);
  const Outcome got = filter_all({model, {counts}}, on_backend({.particles = 1000}));
  EXPECT_NEAR(got.log_evidence, exact.log_evidence, 0.3);  // five standard errors
  EXPECT_LT(mean_gap(got, exact), 0.06);
  EXPECT_GT(got.estimates[0].ess, 600);  // the bootstrap filter has 35
}

/// There are more steps than the table of what they share holds.
TEST_P(EveryBackend, WhatDependsOnTimeAloneIsRightAtEveryStep) {
  const Model model = parse_model(R"toml(parameters.w = 2
                                         time = { start = 0, step = 0.01 }
                                         state.start = [0, 0]
                                         dynamics.update = ["x1 = x1 + cos(w * (t - dt / 2)) * dt", "x2 = x2 + poisson(9 * dt)"]
                                         emission = { mean = ["x1"], noise = 1 })toml");
  const Recording unseen{matrix({{kMissing}, {kMissing}}), {}, {0.4, 1.9}};
  const Outcome got = filter_all({model, unseen}, on_backend({.particles = 64}));
  for (std::size_t t = 0; t < 2; ++t) {
    EXPECT_NEAR(got.estimates[t].mean[0], std::sin(2 * unseen.times[t]) / 2, 2e-5);
    EXPECT_NEAR(got.estimates[t].mean[1], 9 * unseen.times[t], 5 * std::sqrt(9 * unseen.times[t] / 64));
  }
}

TEST_P(EveryBackend, AMechanismLearnsAsTheReferenceDoesAndResumesWithTheSameBits) {
  const Model model = with(relaxation(0.1), {{"parameters.k", "{ value = 0.05, range = [0, 2] }"},
                                             {"dynamics.learn", "['k']"},
                                             {"learning.rate", "0.05"},
                                             {"filter.ess_threshold", "0"}});
  const Recording data = at_random_times(relaxation(0.1), 8);
  const double wanted =
      filter_all({model, data}, {.backend = Backend::reference, .particles = 70}).learned.get("parameters.k").values[0];
  Filter filter(model, on_backend({.particles = 70}));
  const std::string path = testing::TempDir() + "learner-" + std::to_string(::getpid());
  for (std::size_t t = 0; t < 4; ++t) filter.step_at(data.times[t], data.observations.row(t));
  filter.save(path);
  Filter resumed = Filter::resume(path, on_backend());
  std::filesystem::remove(path);
  for (Filter* one : {&filter, &resumed}) {
    for (std::size_t t = 4; t < 8; ++t) one->step_at(data.times[t], data.observations.row(t));
  }
  EXPECT_GT(wanted, 0.051);
  EXPECT_NEAR(filter.model().get("parameters.k").values[0], wanted, 1e-5);
  EXPECT_EQ(resumed.model().to_toml(), filter.model().to_toml());
}

TEST(Mechanisms, LearnTheirParametersThroughCorrelatedNoiseAndEveryKindOfCount) {
  const Model truth = parse_model(R"toml(parameters = { k = 0.7, level = 20, size = 5, chance = 0.3 }
      state = { dim = 2, mean = 0, variance = 1 }
      dynamics = { next = ["x1 * exp(-k * dt)", "0.5 * x2"], noise = [[0.5, 0.3], [0.3, 0.4]] }
      [emission]
      link = "identity"
      family = ["gaussian", "gaussian", "poisson", "negative_binomial", "binomial"]
      mean = ["x1", "x2", "level", "level", "10 * chance"]
      noise = 0.05
      size = ["size"]
      trials = 10)toml");
  const Model wrong = with(truth, {{"parameters", "{ k = 0.4, level = 14, size = 8, chance = 0.5 }"},
                                   {"dynamics.learn", "['k']"},
                                   {"emission.learn", "['level', 'size', 'chance']"}});
  const Model learned = filter_all({wrong, at_random_times(truth, 4000)}, {.particles = 100}).learned;
  for (const auto& [name, share] : {std::pair("k", 0.15), {"level", 0.05}, {"size", 0.2}, {"chance", 0.1}}) {
    const std::string key = std::string("parameters.") + name;
    EXPECT_NEAR(learned.get(key).values[0] / truth.get(key).values[0], 1, share) << name;
  }
}

/// The first channel tells the state, which the second shows as an angle across the cut, and the third as a count.
TEST_P(EveryBackend, AMechanismDecodesAndPredictsItsMissingChannels) {
  SVMC_SKIP_COMPILED();
  const Model model = parse_model(R"toml(state = { dim = 1, mean = 3, variance = 0.02 }
      dynamics = { next = ["x1"], noise = 0.1 }
      [emission]
      family = ["gaussian", "gaussian", "poisson"]
      mean = ["x1", "x1", "x1"]
      noise = 0.02
      period = [0, 6.283185307179586, 0])toml");
  Filter filter(model, on_backend({.particles = 2000, .predictions = true, .decode = true}));
  const Estimate now = filter.step(std::vector{3.4, kMissing, kMissing});  // the posterior is N(3.2, 0.01)
  const double rate = std::exp(3.205);
  EXPECT_NEAR(now.prediction[1], 3, 0.015);
  EXPECT_NEAR(now.prediction[2], std::exp(3.01), 0.3);
  EXPECT_NEAR(now.decoded[1], 3.2 - 2 * std::numbers::pi, 0.015);
  EXPECT_NEAR(now.decoded_sd[1], std::sqrt(0.03), 0.01);
  EXPECT_NEAR(now.decoded[2], rate, 0.3);
  EXPECT_NEAR(now.decoded_sd[2], std::sqrt(rate + rate * rate * std::expm1(0.01)), 0.1);
}

Model walk_from(double start) {
  return parse_model(R"toml(state = { dim = 1, variance = 0.1 }
                            dynamics = { update = ["x1 = x1"], noise = 0.3 }
                            emission = { mean = ["x1", "x1"], noise = 0.1 })toml")
      .set("state.mean", start);
}

void expect_decoding_far_from_zero(Options options) {
  constexpr double kFar = 1e9;
  options.predictions = options.decode = true;
  const Estimate now = Filter(walk_from(kFar), options).step(std::vector{kFar + 0.4, kMissing});
  EXPECT_NEAR(now.prediction[1], kFar, 0.03);
  EXPECT_NEAR(now.decoded[1], kFar + 0.2, 0.03);
  EXPECT_NEAR(now.decoded_sd[1], std::sqrt(0.05 + 0.1), 0.01);
}

TEST_P(EveryBackend, AMechanismDecodesAndPredictsFarFromZero) {
  SVMC_SKIP_COMPILED();
  expect_decoding_far_from_zero(on_backend({.particles = 2000}));
}

TEST(Mechanisms, TheKalmanFilterDecodesFarFromZero) { expect_decoding_far_from_zero({.method = "ekf"}); }

TEST(Mechanisms, GuidanceFindsACountUnderAVaguePrior) {
  const Model model = parse_model(R"toml(state = { dim = 1, mean = 0, variance = 1e4 }
                                         dynamics = { update = ["x1 = x1"], noise = 0.3 }
                                         emission = { mean = ["x1"], family = "poisson" })toml");
  // Over x, the likelihood of y integrates to 1 / y, where the prior is all but flat.
  const double exact = -std::log(200 * std::sqrt(2e4 * std::numbers::pi)) - std::pow(std::log(200), 2) / 2e4;
  EXPECT_NEAR(Filter(model).step(std::vector{200.0}).log_evidence, exact, 0.05);
}

TEST(Mechanisms, LearnThroughCorrelatedNoiseInVeryUnequalUnits) {
  const Model truth = parse_model(R"toml(parameters.a = { value = 0.5, range = [0, 1] }
      state = { dim = 2, mean = 0, variance = [1e-7, 1e7] }
      dynamics = { update = ["x1 = a * x1", "x2 = 0.9 * x2"], noise = [[3e-8, 0.1], [0.1, 3e6]] }
      emission = { mean = ["x1", "x2"], noise = [1e-9, 1e5] })toml");
  const Model wrong = with(truth, {{"parameters.a", "0.8"}, {"dynamics.learn", "['a']"}});
  const Recording data{simulate(truth, {.steps = 4000}).observations};
  EXPECT_NEAR(filter_all({wrong, data}, {.particles = 100}).learned.get("parameters.a").values[0], 0.5, 0.08);
}

TEST(Mechanisms, BackwardSamplingAtUnevenTimesIsTheExactSmoother) {
  Recording data = at_random_times(relaxation(0.5), 30);
  data.times[10] = data.times[9];
  const std::vector<Estimate> exact = smooth(relaxation(0.5), {&data, 1}, {.method = "rts"});
  const std::vector<Estimate> drawn =
      smooth(relaxation(0.5), {&data, 1}, {.method = "ffbsi", .run = {.particles = 3000}});
  EXPECT_LT(mean_gap({drawn, 0, {}}, {exact, 0, {}}), 0.07);
  EXPECT_LT(sd_gap({drawn, 0, {}}, {exact, 0, {}}), 0.05);
}

TEST(Mechanisms, QuestionsAreOfAGapLikeTheLast) {
  const Model model = parse_model(R"toml(state = { dim = 1, mean = 2, variance = 4 }
                                         dynamics = { drift = ["0.5 * (2 + u1 - x1)"], noise = 0.3 }
                                         emission = { mean = ["3 * x1"], noise = 100 })toml");
  const double keep = std::exp(-0.5 * 1.5);
  for (const char* method : {"svmc", "ekf"}) {
    Filter filter(model, {.method = method});
    filter.run({matrix({{6}, {6}}), matrix({{0}, {0}}), {1, 2.5}});
    const Field field = filter.field(matrix({{5}}), std::vector{0.0});
    EXPECT_NEAR(field.next(0, 0), 2 + 3 * keep, 5e-4);  // the steps' tolerance, which is a thousandth of the noise
    EXPECT_NEAR(field.sd(0, 0), std::sqrt(0.3 * (1 - keep * keep)), 5e-4);
    const StateSpace system = filter.linearise(std::vector{1.0});
    EXPECT_NEAR(system.a(0, 0), keep, 1e-4);
    EXPECT_NEAR(system.b(0, 0), 1 - keep, 1e-4);
    EXPECT_NEAR(system.outputs[0], 9, 1e-4);
    const std::vector<FixedPoint> rests = filter.fixed_points(std::vector{0.0});
    ASSERT_EQ(rests.size(), 1U);
    EXPECT_NEAR(rests[0].state[0], 2, 1e-6);
  }
}

TEST(Mechanisms, WhatAModelCannotDoIsRefusedWithTheReason) {
  const Model births = parse_model(R"toml(parameters.k = 2
                                          state.start = [0]
                                          dynamics.update = ["x1 = x1 + poisson(k * dt)"]
                                          emission = { mean = ["x1"], noise = 1 })toml");
  const Recording data{matrix({{0}, {2}})};
  const auto why = [&](const Settings& keys) { return refusal([&] { Filter(with(births, keys)).run(data); }); };
  EXPECT_THAT(why({{"proposal.kind", "guided"}}), HasSubstr("random draws"));
  EXPECT_THAT(why({{"dynamics.learn", "['k']"}}), HasSubstr("random draws"));
  EXPECT_THAT(why({{"emission.learn", "['noise']"}}), HasSubstr("only its parameters"));
  EXPECT_THAT(refusal([&] { smooth(births, {&data, 1}, {.method = "ffbsi"}); }), HasSubstr("random draws"));
  Filter filter(births);
  filter.run(data);
  EXPECT_THAT(refusal([&] { filter.field(matrix({{1}})); }), HasSubstr("random draws"));
  EXPECT_EQ(filter.summary().method, "bootstrap");
}

}  // namespace
}  // namespace svmc::test

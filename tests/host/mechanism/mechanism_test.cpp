// Time, update statements and angles, against exact filters.
#include <gmock/gmock.h>
#include <unistd.h>

#include "common/mechanisms.hpp"

namespace svmc::test {
namespace {

using testing::HasSubstr;

/// An Ornstein–Uhlenbeck process of unit variance, exactly or by its differential equation.
Model relaxation(bool exact) {
  return parse_model(std::string("state = { dim = 1, mean = 0, variance = 1 }\nemission = { C = 1, noise = 1 }\n") +
                     (exact ? "dynamics = { next = ['x1 * exp(-0.7 * dt)'], noise = ['1 - exp(-1.4 * dt)'] }"
                            : "dynamics = { drift = ['-0.7 * x1'], noise = 1.4 }\ntime.step = 0.001"));
}

Recording uneven_rows() {
  Recording data = decay_rows(6, 1);
  data.times = {2, 2.1, 3.5, 3.5, 3.9, 7};
  return data;
}

double uneven_evidence(const Recording& data) {
  return scalar_evidence(data.observations.values, 1, 1, [&](std::size_t t) {
    const double keep = std::exp(-0.7 * (data.times[t] - data.times[t - 1]));
    return std::tuple(keep, 0.0, 1 - keep * keep);
  });
}

TEST_P(EveryBackend, UnevenTimesGiveTheExactEvidenceAndMoments) {
  SVMC_SKIP_COMPILED();
  const Problem problem{relaxation(true), uneven_rows()};
  const Outcome exact = filter_all(problem, {.method = "ekf", .predictions = true});
  const Outcome run = filter_all(problem, on_backend({.particles = 5001, .predictions = true}));
  EXPECT_NEAR(exact.log_evidence, uneven_evidence(problem.data), 1e-9);
  EXPECT_NEAR(run.log_evidence, exact.log_evidence, 0.15);  // five standard errors
  EXPECT_LT(std::max(mean_gap(run, exact), sd_gap(run, exact)), 0.07);
  EXPECT_NEAR(run.estimates[4].prediction[0], exact.estimates[4].prediction[0], 0.07);
}

TEST_P(EveryBackend, DeathsAreCountedBetweenRows) {
  SVMC_SKIP_COMPILED();
  const Model model = parse_model(R"x(time = { start = 0, step = 0.3 }
                                     state = { names = ["alive", "died"], start = ["30", "0"] }
                                     dynamics.update = ["now = binomial(alive, 1 - exp(-0.4 * dt))", "alive = alive - now", "died = died + now"]
                                     dynamics.reset = ["died"]
                                     emission = { family = "binomial", link = "identity", trials = ["died"], mean = ["died / 2"] })x");
  const Outcome run = filter_all({model, {matrix({{4}, {3}}), {}, {1, 2.5}}}, on_backend({.particles = 4000}));
  // Each of the 30 is seen to die in the first gap, in the second, or not at all.
  const double first = (1 - std::exp(-0.4)) / 2;
  const double second = (std::exp(-0.4) - std::exp(-1.0)) / 2;
  const double ways = 27405.0 * 2600;  // 30 choose 4, and 26 choose 3
  EXPECT_NEAR(run.log_evidence,
              std::log(ways * std::pow(first, 4) * std::pow(second, 3) * std::pow(1 - first - second, 23)), 0.08);
  EXPECT_NEAR(run.estimates[1].mean[0], 23 * std::exp(-1.0) / (1 - first - second), 0.25);
}

TEST_P(EveryBackend, AMechanismResumesWithTheSameBitsAndOutlivesARefusedRow) {
  SVMC_SKIP_COMPILED();
  const Model model = with(relaxation(true), {{"emission.noise", "['1 + x1^2']"}});
  const Recording data = uneven_rows();
  const Outcome whole = filter_all({model, data}, on_backend({.particles = 70, .threads = 1}));
  const std::string path = testing::TempDir() + "mechanism" + std::to_string(::getpid());
  Filter filter(model, on_backend({.particles = 70}));
  for (std::size_t t = 0; t < data.times.size(); ++t) {
    if (t == 3) {
      EXPECT_THROW(filter.step_at(3.6, std::vector{1e200}), NoFitError);
      EXPECT_THAT(refusal([&] { filter.step_at(1, std::vector{0.0}); }), HasSubstr("before the last row's"));
      filter.save(path);
      filter = Filter::resume(path, on_backend());
    }
    EXPECT_EQ(filter.step_at(data.times[t], data.observations.row(t)).mean, whole.estimates[t].mean);
  }
  std::filesystem::remove(path);
}

TEST(Mechanisms, ADriftIsIntegratedInStepsAndToFourthOrder) {
  const Recording data = uneven_rows();
  for (const char* method : {"ekf", "ukf"})  // the noise's error is of first order in the step
    EXPECT_NEAR(filter_all({relaxation(false), data}, {.method = method}).log_evidence, uneven_evidence(data), 2e-3);
  const Model forced = parse_model(R"x(time = { start = 0, step = 0.1 }
                                      state = { names = ["x", "v"], start = ["0", "1"] }
                                      dynamics = { drift = ["v", "-sin(t)"], noise = 0 }
                                      emission = { mean = ["x"], noise = 1 })x");
  EXPECT_NEAR(simulate(forced, {.steps = 2, .times = {0.25, 2}}).states(1, 0), std::sin(2), 1e-6);
}

TEST(Mechanisms, AssignmentsTakeEffectInOrderAndNextAllAtOnce) {
  const std::string rest =
      "state = { names = ['a', 'b'], start = ['1', 'a + 1'] }\nemission = { mean = ['a'], noise = 1 }\n";
  const auto second_row = [&](const std::string& dynamics) {
    const Matrix states = simulate(parse_model(rest + dynamics), {.steps = 2}).states;
    return std::pair(states(1, 0), states(1, 1));
  };
  EXPECT_EQ(second_row("dynamics = { next = ['b', 'a'], noise = 0 }"), std::pair(2.0, 1.0));
  EXPECT_EQ(second_row("dynamics.update = ['a = b', 'b = a + t']"), std::pair(2.0, 4.0));
  EXPECT_EQ(second_row("parameters = { dt = 5, gamma = 2 }\ndynamics.update = ['a = dt * gamma', 'b = mod(-1, 3) + "
                       "remainder(5, 3)']"),
            std::pair(10.0, 1.0));
}

TEST(Mechanisms, AnglesWrapUnderEveryMethod) {
  const Model model = parse_model(R"x(state = { dim = 1, mean = 0, variance = 0.04 }
                                     dynamics = { next = ["x1 + 0.8"], noise = 0.01 }
                                     emission = { mean = ["atan2(sin(x1), cos(x1))"], noise = 0.01, period = 6.283185307179586 })x");
  Recording data = decay_rows(20, 2);
  std::vector<double> unwrapped;
  for (double& y : data.observations.values)
    y = std::remainder(unwrapped.emplace_back(0.8 * std::ssize(unwrapped) + y / 10), 2 * M_PI);
  const double exact = scalar_evidence(unwrapped, 0.04, 0.01, [](std::size_t) { return std::tuple(1.0, 0.8, 0.01); });
  for (const auto& [method, error] : {std::pair("ekf", 1e-9), {"ukf", 1e-9}, {"svmc", 0.2}}) {
    const Outcome run = filter_all({model, data}, {.method = method, .particles = 30'000, .predictions = true});
    EXPECT_NEAR(run.log_evidence, exact, error) << method;
    EXPECT_NEAR(std::remainder(run.estimates[4].prediction[0] - 3.2, 2 * M_PI), 0, 0.3) << method;  // astride the cut
  }
}

TEST(Mechanisms, SmoothersAndForecastsFollowTheTimes) {
  const Recording two{matrix({{1}, {-2}}), {}, {0, 1}};
  const double keep = std::exp(-0.7);
  const double first = ((2 - keep * keep) * 1 + keep * -2) / (4 - keep * keep);  // of the joint Gaussian
  EXPECT_NEAR(smooth(relaxation(true), std::span(&two, 1))[0].mean[0], first, 1e-9);
  EXPECT_NEAR(smooth(relaxation(true), std::span(&two, 1),
                     {.method = "fixed-lag", .run = {.particles = 20'000, .ess_threshold = 1}})[0]
                  .mean[0],
              first, 0.04);
  for (const char* method : {"ukf", "svmc"}) {
    Filter filter(relaxation(true), {.method = method, .particles = 20'000});
    const Estimate last = filter.run(two).back();
    const Band later = filter.forecast({.steps = 2, .paths = 10'000, .times = {1.2, 3}}).states;
    EXPECT_NEAR(later.mean(1, 0), last.mean[0] * keep * keep, 0.05);
    EXPECT_NEAR(std::pow(later.sd(1, 0), 2), 1 + std::pow(keep, 4) * (last.sd[0] * last.sd[0] - 1), 0.07);
    EXPECT_NEAR(filter.forecast({.paths = 10'000}).states.mean(0, 0), last.mean[0] * keep, 0.05);
  }
}

TEST(Mechanisms, WholeStepsThatAreSkippedAreMissingRows) {
  const Model model = with(scalar_problem().model, {{"filter.method", "kalman"}});
  const Recording timed{matrix({{1}, {2}, {3}}), {}, {10, 10.5, 12.02}};
  const Recording spelled{matrix({{1}, {2}, {kMissing}, {kMissing}, {3}})};
  for (const bool live : {false, true}) {
    Filter filter(model, {.live = live});
    ASSERT_EQ(filter.run(timed).size(), 3U);
    EXPECT_EQ(filter.estimates()[2].step, 5);
    EXPECT_EQ(filter.summary().log_evidence, filter_all({model, spelled}, {}).log_evidence);
    EXPECT_THAT(refusal([&] { filter.step_at(12.8, std::vector{0.0}); }), HasSubstr("not a whole number of steps"));
    EXPECT_EQ(filter.step_at(13, std::vector{0.0}).step, 7);
  }
  EXPECT_EQ(smooth(model, std::span(&timed, 1))[1].mean, smooth(model, std::span(&spelled, 1))[1].mean);
}

TEST(Mechanisms, TimesAreNeverLostInSilence) {
  const Recording months{matrix({{1}, {2}, {3}, {1}, {2}, {3}, {1}}), {}, {0, 28, 59, 89, 120, 150, 272}};
  Filter filter(scalar_problem().model, {.method = "kalman"});
  EXPECT_EQ(filter.run(months).back().step, 10);
  EXPECT_NEAR(filter.model().get("time.step").values[0], 29.5, 1);
  EXPECT_THAT(refusal([&] { filter.step(std::vector{0.0}); }), HasSubstr("earlier rows had times"));
}

TEST(Mechanisms, MistakesAreNamed) {
  const Model model = parse_model(
      "parameters.k = 1\nstate = { names = ['n'], start = ['3'] }\ndynamics.update = ['n = n + poisson(k)']\nemission "
      "= { C = 1, noise = 1 }");
  const std::vector<std::pair<Settings, std::string>> cases{
      {{{"dynamics.update", "['k = 2']"}}, "cannot be assigned"},
      {{{"dynamics.update", "['n + 1']"}}, "NAME = FORMULA"},
      {{{"dynamics.update", "['n = m']"}}, "unknown name"},
      {{{"dynamics.update", "['n = binomial(n, 2)']"}}, "chance above 1"},
      {{{"dynamics.update", "['N = n + 1']"}}, "nothing reads it"},
      {{{"dynamics.update", "['n = gamma(1, -n)']"}}, "dynamics.update, statement 1"},
      {{{"dynamics.next", "['n']"}}, "exactly one"},
      {{{"dynamics.reset", "['m']"}}, "dynamics.reset"},
      {{{"emission.noise", "['gamma(1, 1)']"}}, "a random draw belongs"},
      {{{"state.names", "['k']"}}, "used twice"},
      {{{"state.mean", "0"}}, "does not apply"},
      {{{"parameters.k.range", "[2, 3]"}}, "must be from 2 to 3"},
      {{{"time.step", "0"}}, "above 0"},
      {{{"filter.method", "ekf"}}, "random draws"}};
  for (const auto& mistake : cases)
    EXPECT_THAT(refusal([&] {
                  filter_all({with(model, mistake.first), {matrix({{1}, {2}})}}, {});
                }),
                HasSubstr(mistake.second));
}

TEST(Mechanisms, SharedParametersServeAModelThatLearns) {
  const Model model = parse_model("parameters.a = 0.8\nstate.names = ['x']\ndynamics.next = ['a * x']\nemission.C = 1");
  const Outcome run = filter_all({model, decay_rows(300, 3)}, {.particles = 200});
  EXPECT_TRUE(run.learned.has("parameters.a"));
  const Model spelled = parse_model("dynamics.next = ['0.8 * x1']\nemission.C = 1");
  EXPECT_EQ(run.log_evidence, filter_all({spelled, decay_rows(300, 3)}, {.particles = 200}).log_evidence);
}

}  // namespace
}  // namespace svmc::test

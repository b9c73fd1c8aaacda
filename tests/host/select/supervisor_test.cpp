// Streams whose later rows are not like their first, against the exact filter of the system that made them.
#include <gmock/gmock.h>

#include <cmath>
#include <filesystem>

#include "common/every_backend.hpp"
#include "common/problems.hpp"

namespace svmc::test {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::HasSubstr;

/// A state of sd 1, seen by so many sensors.
Problem autoregression(std::size_t sensors, int rows, double noise = 0.25) {
  Model truth =
      parse_model("state = { mean = 0, variance = 1 }\ndynamics = { kind = 'linear', A = 0.9, noise = 0.19 }");
  return simulated(truth.set("emission.C", Matrix{sensors, 1, std::vector(sensors, 1.0)}).set("emission.noise", noise),
                   rows);
}

Model untold(const Settings& settings = {}) {
  return with(parse_model("state.dim = 1\nfilter = { warmup = 300, particles = 300 }"), settings);
}

double mean_evidence(std::span<const Estimate> run, std::size_t last) {
  double sum = 0;
  for (const Estimate& estimate : run.last(last)) sum += estimate.log_evidence;
  return sum / static_cast<double>(last);
}

double exact_evidence(const Problem& problem, std::size_t last) {
  return mean_evidence(filter_all(problem, {.method = "kalman"}).estimates, last);
}

TEST_P(EveryBackend, LearnedDynamicsCannotCarryTheStateAway) {
  Problem problem{parse_model("state = { mean = 1, variance = 1 }\nemission = { C = 1, noise = 0.01 }\n"
                              "dynamics = { kind = 'linear', A = 2, noise = 1e-4, learn = ['A'] }"),
                  {{40, 1, std::vector(40, kMissing)}}};
  const Outcome unseen = filter_all(problem, on_backend({.particles = 64}));
  EXPECT_EQ(unseen.learned.get("dynamics.A")(0, 0), 2);  // no row taught it anything
  EXPECT_NEAR(unseen.estimates.back().sd[0], 9, 1.5);    // every particle is at an edge of the trusted box, ±9 sds

  for (std::size_t t = 0; t < 8; ++t) problem.data.observations(t, 0) = std::pow(2, t);
  EXPECT_NEAR(filter_all(problem, on_backend({.particles = 64})).estimates[7].mean[0], 128,
              1);  // real growth is followed
}

TEST(Streams, AUsersOwnUnstableModelIsNotHeld) {
  const Problem problem{parse_model("state = { mean = 1, variance = 0 }\nemission = { C = 1, noise = 1 }\n"
                                    "dynamics = { kind = 'linear', A = 2, noise = 0 }"),
                        {{21, 1, std::vector(21, kMissing)}}};
  EXPECT_NEAR(filter_all(problem, {}).estimates.back().mean[0], 1 << 20, 1);
}

TEST(Streams, AfterALongGapTheStateHasItsOwnMeanAndSd) {
  Problem problem = autoregression(1, 1500, 0.09);
  std::fill_n(&problem.data.observations(500, 0), 1000, kMissing);
  for (const auto& [kind, slack] : {std::pair("gp", 0.4), {"linear", 0.4}, {"rbf", 1.0}}) {  // a fence is no pull
    const Estimate last =
        filter_all({untold({{"emission.C", "1"}, {"dynamics.kind", kind}}), problem.data}, {}).estimates.back();
    EXPECT_NEAR(last.mean[0], 0, 0.8) << kind;  // four standard errors of the mean of 500 such rows
    EXPECT_NEAR(last.sd[0], 1, slack) << kind;
  }
}

TEST(Streams, OnlyAFiltersBlindRowsAreFenced) {
  const Model walk = parse_model(
      "state = { mean = 0, variance = 1 }\nemission = { C = 1, noise = 1 }\n"
      "dynamics = { kind = 'rbf', centres = [[0]], widths = [1], W = [[0]], noise = 1, learn = ['W'] }");
  const Matrix states = simulate(walk, {.steps = 2000}).states;
  EXPECT_GT(std::ranges::max(states.values) - std::ranges::min(states.values), 20);  // a walk's range is some 70
}

TEST(Streams, ConstantSparseCountsGetTheConstantRatesEvidence) {
  const Recording data =
      simulated(
          parse_model("state = { mean = 0, variance = 1 }\nemission = { family = 'poisson', C = 0, offset = -3.9 }\n"
                      "dynamics = { kind = 'linear', A = 0, noise = 1 }"),
          1500)
          .data;
  double exact = 0;
  for (const double y : data.observations.values) exact += -3.9 * y - std::exp(-3.9) - std::log(std::tgamma(y + 1));
  EXPECT_NEAR(filter_all({untold({{"emission.family", "poisson"}}), data}, {}).log_evidence, exact, 6);
}

TEST(Streams, ALostStateIsFoundAgainAndThatIsSaid) {
  Recording data = autoregression(1, 1200, 0.04).data;
  for (std::size_t t = 600; t < 1200; ++t) data.observations(t, 0) += 500;
  Filter filter(untold({{"emission.C", "1"}, {"emission.family", "student_t"}}));
  EXPECT_NEAR(filter.run(data).back().mean[0], data.observations(1199, 0), 1);
  EXPECT_THAT(filter.summary().warnings, Contains(HasSubstr("started again")));
}

TEST(Streams, ALateChannelJoinsInUnderEveryMethod) {
  const Problem whole = autoregression(3, 1500);
  for (const double before : {kMissing, 0.0}) {
    Recording data = whole.data;
    for (std::size_t t = 0; t < 1500; ++t)
      data.observations(t, 2) = t < 640 ? before : 1000 + 50 * data.observations(t, 2);
    for (const char* method : {"svmc", "kalman", "dual-ekf", "vjf"}) {
      Filter filter(untold(), {.method = method});
      filter.notes()[kChannelNamesNote] = "a\nb\nc\n";
      EXPECT_NEAR(mean_evidence(filter.run(data), 500) + std::log(50), exact_evidence(whole, 500), 0.3) << method;
      EXPECT_THAT(filter.summary().warnings, Contains(HasSubstr("channel \"c\" showed nothing until row 641")))
          << method;
    }
  }
}

TEST(Streams, ALateInputsUnitsDoNotMatter) {
  Problem problem = autoregression(1, 1, 0.01);
  Matrix inputs{1500, 1, std::vector(1500, 0.0)};
  for (std::size_t t = 500; t < 1500; ++t) inputs(t, 0) = static_cast<double>(t / 17 % 2);
  problem.model.set("dynamics.B", 1);
  problem.data = {simulate(problem.model, {.steps = 1500, .inputs = inputs}).observations, inputs};
  for (const double unit : {1e-4, 1e4}) {
    Recording data = problem.data;
    for (double& u : data.inputs.values) u *= unit;
    Filter filter(untold({{"emission.C", "1"}, {"dynamics.kind", "linear"}}));
    EXPECT_NEAR(mean_evidence(filter.run(data), 500), exact_evidence(problem, 500), 0.05);
    EXPECT_THAT(filter.summary().warnings, Contains(HasSubstr("input 1 was constant until row 501")));
  }
}

TEST(Streams, ACopyOrASumOfChannelsChangesNothingAndIsNamed) {
  const Recording plain = autoregression(4, 600, 2).data;
  Recording more{{600, 6}};
  for (std::size_t t = 0; t < 600; ++t) {
    const std::span<const double> y = plain.observations.row(t);
    more.observations.values.insert(more.observations.values.end(),
                                    {y[0], y[1], y[2], y[3], 32 + 1.8 * y[0], y[1] - y[3]});
  }
  Filter filter(untold({{"dynamics.kind", "linear"}}));
  EXPECT_NEAR(mean_evidence(filter.run(more), 300),
              mean_evidence(filter_all({untold({{"dynamics.kind", "linear"}}), plain}, {}).estimates, 300), 0.02);
  EXPECT_THAT(filter.summary().warnings, AllOf(Contains(HasSubstr("channel 5 is a copy of channel 1")),
                                               Contains(HasSubstr("channel 6 is a sum of channel 2 and channel 4"))));
  const Matrix loadings = fit(untold(), std::span(&more, 1)).get("emission.C");
  EXPECT_NEAR(loadings(4, 0), 1.8 * loadings(0, 0), 1e-9);
  EXPECT_NEAR(loadings(1, 0) / loadings(0, 0), 1, 0.4);
}

TEST(Streams, ARampIsForecastBeyondItsOwnLength) {
  const Recording data =
      simulated(parse_model("state = { mean = 100, variance = 0 }\nemission = { C = 1, noise = 0.25 }\n"
                            "dynamics = { kind = 'linear', A = 1, offset = 0.1, noise = 0.0025 }"),
                3000)
          .data;
  Filter filter(untold({{"emission.C", "1"}, {"dynamics.kind", "linear"}}));
  const double now = filter.run(data).back().mean[0];
  const Forecast ahead = filter.forecast({.steps = 4000, .paths = 100});
  EXPECT_NEAR(ahead.states.mean(49, 0), now + 5, 0.5);
  EXPECT_NEAR(ahead.states.mean(3999, 0), now + 400, 60);
}

TEST(Streams, ResumingAcrossRepairsAndNewStartsChangesNothing) {
  Recording data = autoregression(3, 900).data;
  for (std::size_t t = 0; t < 900; ++t) {
    if (t < 350) data.observations(t, 2) = kMissing;
    for (std::size_t c = 0; c < 3 && t >= 550; ++c) data.observations(t, c) *= 1000;
  }
  const Model model = untold({{"filter.particles", "50"}, {"dynamics.kind", "linear"}});
  Filter whole(model);
  const Estimate last = whole.run(data).back();
  ASSERT_THAT(whole.summary().warnings,
              AllOf(Contains(HasSubstr("fitted anew")), Contains(HasSubstr("started again"))));
  const std::filesystem::path path = testing::TempDir() + "supervised.svmc";
  Filter pieces(model);
  for (std::size_t t = 0; t < 900; ++t) {
    if (t % 37 == 0) {
      pieces.save(path);
      pieces = Filter::resume(path);
    }
    pieces.step(data.observations.row(t));
  }
  std::filesystem::remove(path);
  EXPECT_EQ(pieces.estimates().back().mean, last.mean);
  EXPECT_EQ(pieces.summary().log_evidence, whole.summary().log_evidence);
}

TEST(Streams, AJumpIsBelievedIfAnotherChannelBearsItOut) {
  for (const std::size_t witnesses : {1, 2}) {
    Recording data = autoregression(4, 500).data;
    for (std::size_t c = 0; c < witnesses; ++c) data.observations(499, c) += 40;
    Filter filter(untold({{"dynamics.kind", "linear"}}), {.decode = true});
    const double decoded = filter.run(data).back().decoded[0];
    EXPECT_EQ(decoded > 6, witnesses == 2) << decoded;  // the state's sd is 1
  }
}

TEST(Streams, AChannelThatItsOwnPastPredictsBestIsNoCauseToStartAgain) {
  Recording data = autoregression(4, 3000).data;
  for (std::size_t t = 0; t < 3000; ++t)
    data.observations(t, 3) = 0.04 * data.observations(t, 3) + std::sin(0.01 * static_cast<double>(t));
  Filter filter(untold({{"dynamics.kind", "linear"}, {"filter.warmup", "1000"}, {"state.dim", "2"}}));
  filter.run(data);
  EXPECT_THAT(filter.summary().warnings, testing::Each(testing::Not(HasSubstr("started again"))));
}

TEST(Streams, ACalmStreamIsLeftAlone) {
  for (const char* family : {"gaussian", "student_t"}) {
    Filter filter(untold({{"emission.family", family}, {"dynamics.kind", "linear"}}));
    filter.run(autoregression(4, 6000).data);
    EXPECT_THAT(filter.summary().warnings, testing::IsEmpty());
  }
}

/// The maximum of the likelihood is never below the truth's.
TEST(Fits, EmEndsAtLeastAtTheTrueModel) {
  for (std::uint64_t seed = 0; seed < 12; ++seed) {
    Problem truth{parse_model("state = { mean = 0, variance = 1 }\n"
                              "dynamics = { kind = 'linear', A = [[0.9, 0.25], [-0.25, 0.9]], noise = 0.1 }\n"
                              "emission = { C = [[1, 0.2], [0.8, 0.3], [0.1, 0.3]], noise = [0.3, 0.1, 1] }"),
                  {}};
    truth.data.observations = simulate(truth.model, {.steps = 400, .seed = seed}).observations;
    const double exact = filter_all(truth, {.method = "kalman"}).log_evidence;
    const Model start = parse_model("state.dim = 2");
    EXPECT_GT(filter_all({fit(start, std::span(&truth.data, 1)), truth.data}, {}).log_evidence, exact - 2) << seed;
    if (seed > 2) continue;
    const Model by_vjf = fit(start, std::span(&truth.data, 1), {.method = "vjf"});
    EXPECT_GT(filter_all({by_vjf, truth.data}, {.method = "ukf"}).log_evidence, exact - 40) << seed;
  }
}

/// The third channel is nearly all noise, and so is the second largest direction.
TEST(Fits, NoMethodTakesAChannelsNoiseForTheState) {
  Problem truth{parse_model("state = { mean = 0, variance = 1 }\n"
                            "dynamics = { kind = 'linear', A = [[0.9, 0.25], [-0.25, 0.9]], noise = 0.1 }\n"
                            "emission = { C = [[1, 0.2], [0.8, 0.3], [0.1, 0.3]], noise = [0.3, 0.1, 1] }"),
                {}};
  const Model start = parse_model("state.dim = 2");
  for (std::uint64_t seed = 20; seed < 24; ++seed) {
    truth.data.observations = simulate(truth.model, {.steps = 400, .seed = seed}).observations;
    const double exact = filter_all(truth, {.method = "kalman"}).log_evidence;
    EXPECT_GT(filter_all({start, truth.data}, {}).log_evidence, exact - 30) << seed;
    EXPECT_GT(filter_all({start, truth.data}, {.method = "vjf"}).log_evidence, exact - 80) << seed;
    const Model fitted = fit(start, std::span(&truth.data, 1), {.method = "vsmc"});
    EXPECT_GT(filter_all({fitted, truth.data}, {.method = "ukf"}).log_evidence, exact - 20) << seed;
  }
}

TEST(Fits, ThePriorIsLearnedWhenAsked) {
  const Model truth = with(autoregression(1, 1, 0.1).model, {{"state.mean", "3"}, {"state.variance", "0.25"}});
  std::vector<Recording> trials;
  for (std::uint64_t seed = 0; seed < 200; ++seed)
    trials.push_back({simulate(truth, {.steps = 5, .seed = seed}).observations});
  const Model start = with(truth, {{"state.mean", "0"}, {"state.variance", "10"}});
  EXPECT_EQ(fit(start, trials).get("state.mean")(0, 0), 0);
  for (const char* method : {"em", "vsmc"}) {
    const Model fitted =
        fit(with(start, {{"state.learn", "['mean', 'variance']"}}), trials, {.method = method, .epochs = 30});
    EXPECT_NEAR(fitted.get("state.mean")(0, 0), 3, 0.17) << method;  // four standard errors of each
    EXPECT_NEAR(fitted.get("state.variance")(0, 0), 0.25, 0.13) << method;
  }
}

TEST(Fits, AnUnstableOneIsSaidToBe) {
  const auto warnings = [](double growth) {
    const Recording data =
        simulated(with(autoregression(1, 1).model, {{"dynamics.A", std::to_string(growth)}}), 60).data;
    std::vector<std::string> said;
    fit(untold(), std::span(&data, 1), {.warn = [&](const std::string& text) { said.push_back(text); }});
    return said;
  };
  EXPECT_THAT(warnings(1.1), Contains(HasSubstr("unstable")));
  EXPECT_THAT(warnings(0.5), testing::IsEmpty());
}

}  // namespace
}  // namespace svmc::test

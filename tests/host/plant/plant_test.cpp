// Plants whose equations are known, identified with nothing set.
#include <gmock/gmock.h>
#include <unistd.h>

#include <random>

#include "common/problems.hpp"
#include "host/model/spec.hpp"
#include "host/plant/choice.hpp"
#include "host/plant/kernel_terms.hpp"
#include "host/plant/noises.hpp"
#include "host/plant/shapes.hpp"
#include "host/plant/simulation.hpp"

namespace svmc::test {
namespace {

using testing::HasSubstr;

struct PlantRun {
  Recording data;
  std::vector<double> truth;
};

/// `step` moves the plant by an input, and returns its output. The input holds each level for so many rows.
template <class Step>
PlantRun drive(std::size_t rows, int hold, double sensor_sd, unsigned seed, Step step) {
  std::mt19937 random(seed);
  std::normal_distribution normal;
  PlantRun run{{{rows, 1}, {rows, 1}}, {}};
  double input = 0;
  for (std::size_t t = 0; t < rows; ++t) {
    if (t % hold == 0) input = normal(random);
    run.data.inputs.values.push_back(input);
    run.data.observations.values.push_back(run.truth.emplace_back(step(input)) + sensor_sd * normal(random));
  }
  return run;
}

/// y_t = 1.6 y_{t−1} − 0.7 y_{t−2} + 0.2 u_{t−delay} − cubic·y_{t−1}³, whose static gain is 2 if it is linear.
auto spring(double cubic, std::size_t delay = 0) {
  return [=, y = 0.0, before = 0.0, inputs = std::vector(delay, 0.0)](double u) mutable {
    inputs.insert(inputs.begin(), u);
    before = std::exchange(y, 1.6 * y - 0.7 * before + 0.2 * inputs[delay] - cubic * y * y * y);
    return y;
  };
}

/// A resonance seen through a rectifier, which no linear model can follow.
auto rectified() {
  return [inner = spring(0)](double u) mutable { return std::abs(inner(u)); };
}

Filter identified(const PlantRun& run, const std::string& model = "filter.warmup = 1000") {
  Filter filter(parse_model(model));
  filter.run(run.data);
  filter.flush();
  return filter;
}

std::string with_lags(int lags, const std::string& more = "") {
  return "state = {dim = 1, lags = " + std::to_string(lags) + "}\nfilter.particles = 200\n" + more;
}

double sd_of(const PlantRun& run) { return std::sqrt(column_variances(as_vector(run.truth))[0]); }

struct FreeRun {
  double rmse = 0;    ///< from the truth
  double inside = 0;  ///< of the measured values
};

FreeRun simulate_freely(Filter& filter, const PlantRun& test) {
  constexpr std::size_t kFirst = 40;
  filter.start_trial();
  for (std::size_t t = 0; t < kFirst; ++t) filter.step(test.data.observations.row(t), test.data.inputs.row(t));
  const std::size_t count = test.truth.size() - kFirst;
  const Matrix inputs = from_eigen(to_eigen(test.data.inputs).bottomRows(static_cast<Index>(count)));
  const Band band = filter.forecast({static_cast<std::int64_t>(count), 100, inputs}).observations;
  FreeRun result;
  for (std::size_t t = 0; t < count; ++t) {
    const double y = test.data.observations(kFirst + t, 0);
    result.rmse += std::pow(band.mean(t, 0) - test.truth[kFirst + t], 2) / static_cast<double>(count);
    result.inside += band.low(t, 0) < y && y < band.high(t, 0) ? 1 / static_cast<double>(count) : 0;
  }
  return {std::sqrt(result.rmse), result.inside};
}

double static_gain(const StateSpace& system) {
  const Mat a = to_eigen(system.a);
  Mat settled = Mat::Zero(a.rows(), 1);
  for (int t = 0; t < 2000; ++t) settled = a * settled + to_eigen(system.b);
  return (to_eigen(system.c) * settled + to_eigen(system.d))(0, 0);
}

TEST(Plants, ALinearOneWithANoisySensorAndADelayIsLinearUnbiasedAndCalibrated) {
  Filter filter = identified(drive(1200, 5, 0.2, 1, spring(0, 12)));
  EXPECT_THAT(filter.summary().choice, testing::AllOf(HasSubstr("a linear model"), HasSubstr("delay")));
  EXPECT_NEAR(static_gain(filter.linearise(std::vector{0.5})), 2, 0.08);  // five standard errors
  const FreeRun free = simulate_freely(filter, drive(1200, 5, 0.2, 2, spring(0, 12)));
  EXPECT_LT(free.rmse, 0.07);  // ten weights leave 0.2 √(10 / 1000) = 0.02
  EXPECT_NEAR(free.inside, 0.9, 0.07);
}

TEST(Plants, AStiffeningSpringIsLearnedThroughGapsAndAnOutlier) {
  PlantRun run = drive(1200, 5, 0.01, 1, spring(0.02));
  std::fill_n(&run.data.observations(300, 0), 30, kMissing);
  run.data.observations(600, 0) = 1e3;
  Filter filter = identified(run);
  EXPECT_THAT(filter.summary().choice, HasSubstr("a nonlinear model"));
  // At rest 0.1 y + 0.02 y³ = 0.2 u, so u = 0.6 gives y = 1 and a gain of 0.2 / 0.16.
  const StateSpace system = filter.linearise(std::vector{0.6});
  EXPECT_NEAR(system.outputs[0], 1, 0.02);
  EXPECT_NEAR(static_gain(system), 1.25, 0.05);
  EXPECT_LT(simulate_freely(filter, drive(600, 5, 0.01, 2, spring(0.02))).rmse, 0.02);
}

TEST(Plants, AnOversampledIntegratorWithFrictionIsSimulated) {
  const auto carriage = [] {
    return [x = 0.0, v = 0.0](double u) mutable { return x += 1e-3 * (v += 0.01 * (u - v - 0.3 * std::tanh(30 * v))); };
  };
  Filter filter = identified(drive(6000, 100, 1e-8, 1, carriage()));
  EXPECT_LT(simulate_freely(filter, drive(2000, 100, 1e-8, 2, carriage())).rmse, 0.01);  // it travels some 0.3
}

TEST(Plants, TwoOversampledResonancesAreFoundBehindANoisySensorWithAGap) {
  const auto modes = [slow = Vec{{0, 0}}, fast = Vec{{0, 0}}](double u) mutable {
    slow[0] += 0.04 * (slow[1] += 0.04 * (u - slow[0] - 0.2 * slow[1]));
    fast[0] += 0.11 * (fast[1] += 0.11 * (u - fast[0] - 0.2 * fast[1]));
    return slow[0] - fast[0];
  };
  PlantRun run = drive(1400, 15, 0.05, 1, modes);
  std::fill_n(&run.data.observations(700, 0), 25, kMissing);
  Filter filter = identified(run, "filter.warmup = 1400");
  EXPECT_THAT(filter.summary().choice, testing::AllOf(HasSubstr("a linear model"), HasSubstr("whitened steps")));
  const FreeRun free = simulate_freely(filter, drive(1000, 15, 0.05, 2, modes));
  EXPECT_LT(free.rmse, 0.05);  // under the sensor's noise, and a twentieth of the output's sd
  EXPECT_GT(free.inside, 0.85);
}

TEST(Plants, AStructureWithTenLightlyDampedModesGetsTheLagsThatItNeeds) {
  const auto modes = [now = Eigen::ArrayXd(Eigen::ArrayXd::Zero(10)),
                      before = Eigen::ArrayXd(Eigen::ArrayXd::Zero(10))](double u) mutable {
    const Eigen::ArrayXd angles = Eigen::ArrayXd::LinSpaced(10, 0.3, 2.8);
    before =
        std::exchange(now, Eigen::ArrayXd(2 * 0.98 * angles.cos() * now - 0.98 * 0.98 * before + u * angles.sin()));
    return now.sum() / 10;
  };
  Filter filter = identified(drive(2000, 1, 0.02, 1, modes), "filter.warmup = 2000");
  EXPECT_THAT(filter.summary().choice, HasSubstr("a linear model of the plant with 32 lags"));
  const FreeRun free = simulate_freely(filter, drive(1000, 1, 0.02, 2, modes));
  EXPECT_LT(free.rmse, 0.02);  // under the sensor's noise; the output's sd is 1.1
  EXPECT_GT(free.inside, 0.85);
}

TEST(Plants, TheLongestOrdersFitTheState) {
  for (Index outputs = 1; outputs <= plant::kMostOutputs; ++outputs) {
    for (Index inputs = 1; inputs <= plant::kMostInputs; ++inputs) {
      const auto [lags, delay] = plant::longest_orders(outputs, inputs);
      EXPECT_EQ(lags, outputs + inputs < 8 ? 32 : 16);
      EXPECT_GE(delay, outputs + inputs < 5 ? 47 : 31);
      EXPECT_LE(outputs * (lags + 1) + inputs * std::max(lags, 8 + delay), kMaxDim);
    }
  }
}

TEST(Plants, StepTestsAreJudgedOnTheirTransients) {
  Filter filter(parse_model(""));
  for (unsigned trial = 0; trial < 12; ++trial) {
    filter.start_trial();
    filter.run(drive(70, 70, 0.01, trial, spring(0)).data);
  }
  filter.flush();
  EXPECT_THAT(filter.summary().choice, testing::AllOf(HasSubstr("model of the plant"), HasSubstr(" ahead")));
}

TEST(Plants, GivenLagsOfAnOversampledIntegratorTakeDoublePrecision) {
  const auto carriage = [] {
    return [x = 0.0, v = 0.0](double u) mutable { return x += 1e-3 * (v += 0.01 * (u - v)); };
  };
  Filter filter = identified(drive(2000, 100, 1e-8, 1, carriage()), with_lags(2, "dynamics.kind = 'linear'"));
  EXPECT_EQ(filter.summary().backend, "reference");
  EXPECT_LT(simulate_freely(filter, drive(2000, 100, 1e-8, 2, carriage())).rmse, 0.01);  // it travels some 0.3
}

TEST(Plants, AGpOverTooFewLagsStillSimulatesSlowTanks) {
  const auto tanks = [] {
    return [upper = 1.0, lower = 1.0](double u) mutable {
      upper = std::max(0.0, upper + 0.1 * (1 + 0.3 * u - std::sqrt(upper)));
      return lower += 0.1 * (std::sqrt(upper) - std::sqrt(lower));
    };
  };
  const PlantRun test = drive(600, 20, 0.003, 2, tanks());
  Filter filter = identified(drive(600, 20, 0.003, 1, tanks()), with_lags(2));
  EXPECT_LT(simulate_freely(filter, test).rmse, 0.2 * sd_of(test));  // so they explain 96% of the variance
}

TEST(Plants, AGpWithGivenLagsLearnsARectifierFromTwoInputsInAnyUnits) {
  const auto record = [](unsigned seed) {
    PlantRun run = drive(500, 4, 0.01, seed, rectified());
    const Mat idle = to_eigen(drive(500, 7, 0, seed + 10, spring(0)).data.inputs);
    run.data.inputs = from_eigen(side_by_side(1e-4 * idle, 1e3 * to_eigen(run.data.inputs).array() + 1e7));
    return run;
  };
  Filter filter = identified(record(1), with_lags(3));
  EXPECT_THAT(filter.summary().choice, HasSubstr("a GP on"));
  EXPECT_EQ(filter.summary().dim, 1);
  EXPECT_EQ(filter.particles().weights.size(), 200);
  EXPECT_LT(simulate_freely(filter, record(2)).rmse, 0.7 * sd_of(record(2)));  // a linear model leaves all of it
}

TEST(Plants, GivenLagsAreNeverMuchWorseThanLeastSquaresOnADoubleIntegratorUnderControl) {
  std::mt19937 random(1);
  std::normal_distribution normal;
  constexpr Index kHalf = 500;
  Vec u = Vec::Zero(2 * kHalf);
  Vec y = u;
  double position = 0;
  double speed = 0;
  for (Index t = 1; t < u.size(); ++t) {
    y[t] = position + 0.01 * normal(random);
    u[t] = 0.5 * (std::sin(0.05 * static_cast<double>(t)) - y[t]) - 2.5 * (y[t] - y[t - 1]) + 0.2 * normal(random);
    position += speed += 0.02 * u[t] + 0.001 * normal(random);
  }
  const auto regressors = [&](const Vec& outputs, Index t) {
    return Vec(stacked(stacked(outputs.segment(t - 4, 4), u.segment(t - 4, 5)), Vec::Ones(1)));
  };
  Mat rows(10, kHalf - 4);
  for (Index t = 4; t < kHalf; ++t) rows.col(t - 4) = regressors(y, t);
  const Vec weights = solve_symmetric(rows * rows.transpose(), rows * y.segment(4, kHalf - 4));
  Vec simulated = y;
  for (Index t = kHalf; t < y.size(); ++t) simulated[t] = weights.dot(regressors(simulated, t));

  for (const char* kind : {"dynamics.kind = 'linear'", "dynamics.kind = 'gp'"}) {
    Filter filter = identified({{from_eigen(y.head(kHalf)), from_eigen(u.head(kHalf))}, {}}, with_lags(4, kind));
    const Mat mean = to_eigen(filter.forecast({kHalf, 400, from_eigen(u.tail(kHalf))}).observations.mean);
    EXPECT_LT((mean - y.tail(kHalf)).norm(), 1.5 * (simulated - y).norm()) << kind;
  }
}

TEST(Plants, EachOfTwoOutputsGetsItsOwnModel) {
  const auto record = [](unsigned seed) {
    PlantRun run = drive(500, 5, 0.01, seed, spring(0, 6));
    const PlantRun other = drive(500, 5, 0.01, seed, spring(0.02));
    run.data.observations =
        from_eigen(side_by_side(to_eigen(run.data.observations), to_eigen(other.data.observations)));
    return run;
  };
  Filter filter = identified(record(1));
  EXPECT_THAT(filter.summary().choice,
              testing::AllOf(HasSubstr("a linear model of output 1"), HasSubstr("a nonlinear model of output 2")));
  EXPECT_THAT(filter.summary().warnings, testing::IsEmpty());
  EXPECT_LT(simulate_freely(filter, record(2)).rmse, 0.01);
  const StateSpace system = filter.linearise(std::vector{0.6});
  EXPECT_NEAR(system.outputs[0], 1.2, 0.02);
  EXPECT_NEAR(system.outputs[1], 1, 0.02);
}

TEST(Plants, ASensorThatSaturatesIsToldFromAStateThatDoes) {
  const auto record = [](unsigned seed) {
    PlantRun run = drive(600, 5, 0.01, seed, spring(0));
    for (auto* values : {&run.truth, &run.data.observations.values})
      for (double& y : *values) y = std::min(y, 1.0);
    return run;
  };
  Filter filter = identified(record(1));
  EXPECT_THAT(filter.summary().choice, testing::AllOf(HasSubstr("a linear model"), HasSubstr("sensor that saturates")));
  EXPECT_LT(simulate_freely(filter, record(2)).rmse, 0.01);
}

TEST(Plants, ASensorThatReadsTheMagnitudeHasALinearPlantBehindIt) {
  PlantRun run = drive(1000, 5, 0.02, 1, rectified());
  for (std::size_t t = 300; t < 320; ++t) run.data.observations(t, 0) = NAN;
  Filter filter = identified(run, "filter.warmup = 400");  // so it is identified three times
  EXPECT_THAT(filter.summary().choice, testing::AllOf(HasSubstr("a linear model"), HasSubstr("reads the magnitude")));
  EXPECT_THAT(filter.summary().warnings, testing::IsEmpty());
  EXPECT_NEAR(static_gain(filter.linearise(std::vector{0.5})), 2, 0.02);
  EXPECT_NEAR(static_gain(filter.linearise(std::vector{-0.5})), -2, 0.02);
  const FreeRun free = simulate_freely(filter, drive(1000, 5, 0.02, 2, rectified()));
  EXPECT_LT(free.rmse, 0.01);  // six weights leave 0.02 √(6 / 900) = 0.002
  EXPECT_NEAR(free.inside, 0.9, 0.07);
}

TEST(Plants, AnOutputThatOnlyComesNearZeroIsGivenNoSigns) {
  for (const double offset : {0.0, 1.0}) {  // it rests at zero half the time, or now and then
    const auto floored = [=, inner = spring(0)](double u) mutable { return std::max(inner(u) + 3 * offset, 0.0); };
    EXPECT_THAT(identified(drive(600, 5, 0.02, 1, floored)).summary().choice, testing::Not(HasSubstr("magnitude")));
  }
}

TEST(Plants, AChangeIsForgottenButABurstOfNoiseIsNot) {
  const std::string model = with_lags(2, "dynamics.kind = 'linear'\nfilter.warmup = 1000");
  PlantRun changed =
      drive(1400, 5, 0.01, 1, [inner = spring(0), t = 0](double u) mutable { return inner(t++ < 1100 ? u : 3 * u); });
  Filter filter = identified(changed, model);
  EXPECT_THAT(filter.summary().warnings, testing::Contains(HasSubstr("started again")));
  EXPECT_NEAR(static_gain(filter.linearise(std::vector{0.0})), 6, 0.05);

  PlantRun noisy = drive(1400, 5, 0.01, 1, spring(0));
  for (std::size_t t = 1100; t < 1160; ++t) noisy.data.observations(t, 0) += t % 2 == 0 ? 0.5 : -0.5;
  filter = identified(noisy, model);
  EXPECT_THAT(filter.summary().warnings, testing::Each(testing::Not(HasSubstr("started again"))));
  EXPECT_NEAR(static_gain(filter.linearise(std::vector{0.0})), 2, 0.05);
}

TEST(Plants, AChangeIsFollowedInOneOutputBesideAnIdleInput) {
  const auto flipped = [](int at) {
    return [=, inner = spring(0), t = 0](double u) mutable { return inner(t++ < at ? u : -u); };
  };
  PlantRun run = drive(800, 5, 0.01, 1, flipped(450));
  const Mat other = to_eigen(drive(800, 5, 0.01, 1, spring(0)).data.observations);
  run.data = {from_eigen(side_by_side(to_eigen(run.data.observations), other)),
              from_eigen(side_by_side(to_eigen(run.data.inputs), Vec::Ones(800)))};
  const StateSpace system = identified(run, "filter.warmup = 400").linearise(std::vector{1.0, 1.0});
  EXPECT_NEAR(system.outputs[0], -2, 0.05);
  EXPECT_NEAR(system.outputs[1], 2, 0.05);
}

/// Three lags, each driven by its own input and by the next lag. The gains change sign at a row.
Recording three_loops(Index rows, Index flipped_from) {
  std::mt19937_64 random(1);
  std::normal_distribution<double> normal;
  const auto draw = [&] { return Vec(Vec::NullaryExpr(3, [&] { return normal(random); })); };
  const Mat moves{{0.8, 0.15, 0}, {-0.15, 0.8, 0.1}, {0, 0.1, 0.7}};
  Mat outputs(rows, 3);
  Mat inputs(rows, 3);
  Vec state = Vec::Zero(3);
  for (Index t = 0; t < rows; ++t) {
    inputs.row(t) = t % 5 == 0 ? draw() : Vec(inputs.row(t - 1));
    state = moves * state + (t < flipped_from ? 0.5 : -0.5) * inputs.row(t).transpose();
    outputs.row(t) = state + 0.1 * draw();
  }
  return {from_eigen(outputs), from_eigen(inputs)};
}

double last_evidence(const Recording& data) {
  Filter filter(parse_model("filter.warmup = 600"));
  double sum = 0;
  for (const Estimate& estimate : filter.run(data).last(200)) sum += estimate.log_evidence;
  return sum / 200;
}

TEST(Plants, ALargeOneRecoversFromAChangeAndFromAStuckOutput) {
  constexpr double kBest = 2.65;  // three sensors with an sd of 0.1
  EXPECT_GT(last_evidence(three_loops(1400, 650)), kBest - 0.7);
  Recording stuck = three_loops(1150, 1150);
  for (std::size_t t = 650; t < 850; ++t) stuck.observations(t, 1) = stuck.observations(649, 1);
  EXPECT_GT(last_evidence(stuck), kBest - 0.4);
}

TEST(Plants, AStateThatIsLargerThanItsOneChannelDoesNotRunAwayUnderAGuidedProposal) {
  const auto actuated = [] {
    return [y = 0.0, before = 0.0, push = 0.0](double u) mutable {
      before = std::exchange(y, 1.4 * y - 0.6 * before + 0.4 * std::exchange(push, std::tanh(1.5 * u)));
      return y;
    };
  };
  Filter filter = identified(drive(600, 5, 0.02, 1, actuated()), "state.dim = 2\ndynamics.kind = 'linear'");
  const PlantRun test = drive(300, 5, 0.02, 2, actuated());
  EXPECT_LT(simulate_freely(filter, test).rmse, 0.7 * sd_of(test));  // so the inputs explain half of the variance
}

TEST(Plants, AnEkfThatTheRowsChoseStillGivesParticles) {
  Filter filter = identified(drive(300, 5, 0.1, 1, spring(0)));
  const Estimate now = filter.step(std::vector{0.0}, std::vector{0.0});
  const Vec outputs = to_eigen(filter.particles().states).col(0);
  ASSERT_EQ(outputs.size(), 1000);
  EXPECT_NEAR(outputs.mean(), now.mean[0], 5 * now.sd[0] / std::sqrt(1000));
  EXPECT_NEAR(std::sqrt(column_variances(outputs)[0]), now.sd[0], 5 * now.sd[0] / std::sqrt(2000));
}

TEST(Plants, ASaturatingOutputIsNeverExceeded) {
  const auto tank = [] { return [y = 0.0](double u) mutable { return y = std::min(0.9 * y + 0.2 * u + 0.05, 1.0); }; };
  Filter filter = identified(drive(1200, 3, 0, 1, tank()));
  EXPECT_LT(simulate_freely(filter, drive(600, 3, 0, 2, tank())).rmse, 1e-3);
}

TEST(Plants, OneModelRunsUnderEveryMethod) {
  const PlantRun run = drive(500, 5, 0.02, 1, spring(0.02));
  const Filter usual = identified(run);
  EXPECT_EQ(usual.summary().method, "ekf");
  for (const auto& [keys, method] : {std::pair("filter.particles = 300", "svmc"), {"filter.method = 'ukf'", "ukf"}}) {
    Filter other = identified(run, keys);
    EXPECT_EQ(other.summary().method, method);
    EXPECT_EQ(other.summary().choice, usual.summary().choice);
    EXPECT_EQ(other.model().get("dynamics.noise").values, usual.model().get("dynamics.noise").values);
    EXPECT_LT(simulate_freely(other, drive(400, 5, 0.02, 2, spring(0.02))).rmse, 0.04) << keys;  // two sensor sds
  }
  const Summary exact = identified(run, "filter.method = 'kalman'").summary();
  EXPECT_EQ(exact.method, "kalman");
  EXPECT_THAT(exact.choice, HasSubstr("a linear model of the plant"));
}

TEST(Plants, InputsThatExplainLittleLeaveTheUsualSearch) {
  PlantRun run = drive(300, 5, 0.1, 1, spring(0));
  run.data.inputs = drive(300, 5, 0.1, 2, spring(0)).data.inputs;
  EXPECT_EQ(identified(run).summary().method, "svmc");
}

TEST(Plants, AFirstFileTooShortToShowOneIsMadeUpFor) {
  const PlantRun run = drive(400, 5, 0.02, 1, spring(0));
  Filter filter(parse_model("filter.warmup = 300"));
  for (std::size_t t = 0; t < 400; ++t) {
    filter.step(run.data.observations.row(t), run.data.inputs.row(t));
    if (t == 11) filter.flush();
  }
  EXPECT_EQ(filter.summary().method, "ekf");
  EXPECT_NEAR(static_gain(filter.linearise(std::vector{0.5})), 2, 0.02);
}

/// Under feedback the input tells of the load, which a nonlinear model could exploit, and fail without.
TEST(Plants, ADriftingLoadUnderControlDoesNotBendALinearOne) {
  for (const unsigned seed : {1U, 2U, 3U}) {
    std::mt19937 random(seed);
    std::normal_distribution normal;
    PlantRun run{{{1500, 1}, {1500, 1}}, {}};
    std::array<double, 5> loop{};
    for (auto& [x, load, sum, u, wish] = loop; run.data.inputs.values.size() < 1500;) {
      if (run.data.inputs.values.size() % 50 == 0) wish = 0.6 * normal(random);
      load = 0.98 * load + 0.02 * normal(random);
      x = 0.95 * x + 0.1 * (u + load);
      const double y = run.data.observations.values.emplace_back(x + 0.02 * normal(random));
      sum += 0.1 * (wish - y);
      u = run.data.inputs.values.emplace_back(2 * (wish - y) + sum);
    }
    const Filter filter = identified(run, "");
    EXPECT_THAT(filter.summary().choice, HasSubstr("a linear model")) << seed;
    EXPECT_NEAR(static_gain(filter.linearise(std::vector{0.0})), 2, 0.5) << seed;  // feedback biases any direct fit
  }
}

TEST(Plants, LeastSquaresSimulatesANoiselessOneExactly) {
  const Filter filter = identified(drive(300, 3, 0, 1, spring(0)), with_lags(2, "dynamics.kind = 'linear'"));
  const PlantRun test = drive(100, 3, 0, 2, spring(0));
  const Matrix simulated = filter.least_squares(test.data, 10);
  ASSERT_EQ(simulated.rows, 90);
  for (std::size_t t = 0; t < 90; ++t) EXPECT_NEAR(simulated(t, 0), test.truth[10 + t], 1e-6);
  EXPECT_TRUE(std::isnan(identified(drive(5, 3, 0, 1, spring(0))).least_squares(test.data, 10)(0, 0)));
}

TEST(Plants, ResumingAndThreadsChangeNothingAcrossANewIdentification) {
  const PlantRun run = drive(700, 5, 0.01, 1, spring(0.02));
  const std::string path = testing::TempDir() + "plant-" + std::to_string(::getpid());
  const auto feed = [&](Filter& filter, std::size_t first, std::size_t end) {
    for (std::size_t t = first; t < end; ++t) filter.step(run.data.observations.row(t), run.data.inputs.row(t));
  };
  for (const std::string& given : {std::string(), with_lags(2)}) {
    Filter whole(parse_model(given + "filter.warmup = 400"), {.threads = 2});
    feed(whole, 0, 500);
    whole.save(path);
    const std::string early = whole.model().to_toml();
    Filter resumed = Filter::resume(path, {.threads = 1, .live = true});
    std::filesystem::remove(path);
    for (Filter* filter : {&whole, &resumed}) feed(*filter, 500, 700);
    EXPECT_NE(whole.model().to_toml(), early);
    EXPECT_EQ(resumed.model().to_toml(), whole.model().to_toml());
    EXPECT_EQ(resumed.summary().log_evidence, whole.summary().log_evidence);
    EXPECT_LT(simulate_freely(whole, drive(300, 5, 0.01, 2, spring(0.02))).rmse, 0.03) << given;
  }
}

TEST(Plants, TheNoisesCoverTheLastFitsErrorThoughItForgetsThemSoonerThanTheFoldsFitsDo) {
  const PlantRun run = drive(4000, 1, 0.01, 1, [y = 0.0](double u) mutable { return y = 0.95 * y + u; });
  std::vector<RowView> rows;
  for (std::size_t t = 0; t < 4000; ++t) rows.push_back({run.data.observations.row(t), run.data.inputs.row(t)});
  const auto record = std::make_shared<const plant::Record>(rows, 0);
  plant::Candidate model(record, plant::Terms(*record, {2, 0}));
  model.weights.back() = -0.5 * Vec::Unit(model.terms.size(), 0);  // y_t = y_{t−1} / 2, whose error is the output
  const plant::Noises noises = plant::noises_of(model, 0, false);
  EXPECT_NEAR(noises.process / (1 - 0.25) + noises.sensor, 1, 0.05);  // the gain is found from 64,000 steps
}

TEST(Plants, TheSimulationsJacobianIsItsFiniteDifference) {
  PlantRun run = drive(60, 2, 0.1, 1, spring(0.02));
  run.data.observations = from_eigen(
      side_by_side(to_eigen(run.data.observations), to_eigen(drive(60, 2, 0.1, 2, spring(0)).data.observations)));
  std::vector<RowView> rows;
  for (std::size_t t = 0; t < 60; ++t) rows.push_back({run.data.observations.row(t), run.data.inputs.row(t)});
  for (const Index width : {1, 2}) {
    const plant::Record record(rows, 0, width);
    const plant::Terms linear(record, {3, 1});
    const Mat points = linear.read_all(record).leftCols(5).transpose();
    std::vector<plant::Terms> all;
    for (const auto kind : {math::KernelKind::squared_exponential, math::KernelKind::matern32,
                            math::KernelKind::matern52, math::KernelKind::rational_quadratic}) {
      all.push_back(linear.with(std::make_shared<plant::KernelTerms>(plant::RadialKernel{kind, 0.7}, points,
                                                                     Vec::LinSpaced(points.cols(), 1, 3))));
    }
    all.push_back(plant::with_shapes(record, linear));
    for (const plant::Terms& terms : all) {
      const Index count = width * terms.size();
      const Vec weights = 0.02 * Vec::LinSpaced(count, 1, static_cast<double>(count)).array().sin();
      const plant::Stretches stretches{{4, 12}, {30, 36}};
      const Mat jacobian = plant::simulate_stretches(record, terms, weights, stretches, true).jacobian;
      for (Index i = 0; i < count; ++i) {
        const auto errors = [&](double by) {
          return plant::simulate_stretches(record, terms, weights + by * Vec::Unit(count, i), stretches).errors;
        };
        EXPECT_LT((Mat(errors(-1e-7) - errors(1e-7)).reshaped() / 2e-7 - jacobian.row(i).transpose()).norm(), 1e-4)
            << i;
      }
    }
  }
}

TEST(Linearisation, OfADelayStateHasItsImpulseResponse) {
  Filter filter(
      parse_model("state = { dim = 1, lags = 2, mean = 0, variance = 1 }\nemission = { C = 2, noise = 1 }\n"
                  "dynamics = { kind = 'linear', A = [[0.5, 0.2]], B = [[1, -0.4, 0.3]], noise = 1 }"));
  filter.step(std::vector{0.0}, std::vector{0.0});
  const StateSpace system = filter.linearise(std::vector{1.0});
  EXPECT_NEAR(system.outputs[0], 2 * 0.9 / 0.3, 1e-6);
  EXPECT_NEAR(system.d(0, 0), 2, 1e-6);
  Mat state = to_eigen(system.b);
  for (const double response : {0.1, 0.55, 0.295}) {  // x_t by hand, after x_0 = 1
    EXPECT_NEAR((to_eigen(system.c) * state)(0, 0), 2 * response, 1e-6);
    state = to_eigen(system.a) * state;
  }
  EXPECT_THAT(refusal([&] { filter.linearise(std::vector{1.0}, std::vector{1.0, 2.0}); }), HasSubstr("1 finite"));
}

}  // namespace
}  // namespace svmc::test

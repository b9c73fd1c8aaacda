// Families by channel, inputs to the emission, heavy tails, tuning curves and decoding, against sums over a grid.
#include <gmock/gmock.h>

#include <cmath>
#include <numbers>

#include "common/every_backend.hpp"
#include "common/oracles.hpp"

namespace svmc::test {
namespace {

using testing::HasSubstr;

double choose(double n, double k) { return std::tgamma(n + 1) / std::tgamma(k + 1) / std::tgamma(n - k + 1); }

/// The exact filter of scalar_problem's state, as the weights of a grid after each row.
class GridFilter {
 public:
  explicit GridFilter(std::function<double(double)> noise = [](double e) { return normal_density(e, 0, 0.25); })
      : noise_(std::move(noise)) {
    for (int i = -kHalf; i <= kHalf; ++i) belief_.push_back(kStep * normal_density(kStep * i, 0, 1));
  }

  void see(const std::function<double(double)>& likelihood) {
    const std::vector<double> before = belief_;
    for (int i = 0; rows_ > 0 && i <= 2 * kHalf; ++i) {
      belief_[i] = 0;
      for (int j = 0; j <= 2 * kHalf; ++j) belief_[i] += kStep * before[j] * noise_(at(i) - 0.9 * at(j));
    }
    const double evidence = mean(likelihood);
    for (int i = 0; i <= 2 * kHalf; ++i) belief_[i] *= likelihood(at(i)) / evidence;
    log_evidence += std::log(evidence);
    ++rows_;
  }

  double mean(const std::function<double(double)>& function) const {
    double sum = 0;
    for (int i = 0; i <= 2 * kHalf; ++i) sum += belief_[i] * function(at(i));
    return sum;
  }

  double log_evidence = 0;

 private:
  static constexpr int kHalf = 150;
  static constexpr double kStep = 0.08;
  static double at(int i) { return kStep * (i - kHalf); }

  std::function<double(double)> noise_;
  std::vector<double> belief_;
  int rows_ = 0;
};

/// The last row has only its counts.
Problem mixed_problem() {
  return {
      with(scalar_problem().model, {{"emission.family", R"(["gaussian", "negative_binomial", "poisson", "binomial"])"},
                                    {"emission.C", "[[1], [0.8], [0.5], [1.5]]"},
                                    {"emission.offset", "[0, 1, -0.5, 0]"},
                                    {"emission.D", "[[2], [0.3], [0], [-1]]"},
                                    {"dynamics.B", "[[0]]"},
                                    {"emission.noise", "0.5"},
                                    {"emission.size", "2"},
                                    {"emission.trials", "6"}}),
      {matrix({{2.4, 3, 0, 2}, {-0.8, 0, 1, 0}, {0.1, 40, kMissing, 6}, {kMissing, 1, 0, 3}}),
       matrix({{1}, {0}, {-0.5}, {0.2}})}};
}

GridFilter solve_mixed(const Recording& data) {
  GridFilter grid;
  for (std::size_t t = 0; t < data.observations.rows; ++t) {
    grid.see([y = data.observations.row(t), u = data.inputs(t, 0)](double x) {
      const double success = 1 / (1 + 2 * std::exp(-0.8 * x - 1 - 0.3 * u));
      const double rate = std::exp(0.5 * x - 0.5);
      const double chance = 1 / (1 + std::exp(u - 1.5 * x));
      return (std::isnan(y[0]) ? 1 : normal_density(y[0], x + 2 * u, 0.5)) * (y[1] + 1) * std::pow(success, y[1]) *
             std::pow(1 - success, 2) *
             (std::isnan(y[2]) ? 1 : std::pow(rate, y[2]) * std::exp(-rate) / std::tgamma(y[2] + 1)) * choose(6, y[3]) *
             std::pow(chance, y[3]) * std::pow(1 - chance, 6 - y[3]);
    });
  }
  return grid;
}

void expect_decoded(const Estimate& last, const GridFilter& grid, double tolerance) {
  const double mean = grid.mean([](double x) { return x; });
  EXPECT_NEAR(last.decoded[0], mean + 0.4, tolerance);
  EXPECT_NEAR(last.decoded_sd[0], std::sqrt(grid.mean([](double x) { return x * x; }) - mean * mean + 0.5), tolerance);
  const auto rate = [](double x) { return std::exp(0.8 * x + 1.06); };
  const double count = grid.mean(rate);
  const double square = grid.mean([&](double x) { return rate(x) + 1.5 * rate(x) * rate(x); });
  EXPECT_NEAR(last.decoded[1] / count, 1, tolerance);
  EXPECT_NEAR(last.decoded_sd[1] / std::sqrt(square - count * count), 1, tolerance);
}

// With 8,000 particles the evidence has an sd of about 0.025 and a moment one of 0.007; each tolerance is four of them.
TEST_P(EveryBackend, FamiliesMixByChannelAndAMissingOneIsDecoded) {
  const Problem problem = mixed_problem();
  const GridFilter grid = solve_mixed(problem.data);
  const Outcome run = filter_all(problem, on_backend({.particles = 8000, .decode = true}));
  EXPECT_NEAR(run.log_evidence, grid.log_evidence, 0.1);
  expect_decoded(run.estimates.back(), grid, 0.03);
}

// Laplace's error is of order one over the counts, which here are a handful a row.
TEST(Laplace, ComesNearTheExactFilterOfCounts) {
  const Problem problem = mixed_problem();
  const GridFilter grid = solve_mixed(problem.data);
  const Outcome run = filter_all(problem, {.method = "laplace", .decode = true});
  EXPECT_NEAR(run.log_evidence, grid.log_evidence, 0.1);
  expect_decoded(run.estimates.back(), grid, 0.03);
}

TEST(Laplace, IsKalmansFilterOnGaussianChannels) {
  const Problem problem = coupled_problem();
  EXPECT_NEAR(filter_all(problem, {.method = "laplace"}).log_evidence, solve_jointly(problem).log_evidence, 1e-10);
}

TEST(Families, InputsReachTheEmissionUnderEveryGaussianFilter) {
  const Problem plain = scalar_problem();
  Problem driven = with(plain, {{"dynamics.B", "[[0]]"}, {"emission.D", "[[2]]"}});
  driven.data.inputs = matrix({{1}, {0}, {-2}, {0.5}, {3}});
  for (std::size_t t = 0; t < 5; ++t) driven.data.observations(t, 0) += 2 * driven.data.inputs(t, 0);
  for (const char* method : {"kalman", "ekf", "ukf"})
    EXPECT_NEAR(filter_all(driven, {.method = method}).log_evidence, solve_jointly(plain).log_evidence, 1e-10)
        << method;
}

// Over seeds the evidence has an sd of 0.04, and of 0.22 for a bootstrap filter, which must happen on the jump.
TEST_P(EveryBackend, HeavyTailedProcessNoiseMatchesTheGrid) {
  Problem problem = with(scalar_problem(), {{"dynamics.degrees", "3"}});
  problem.data.observations(3, 0) = problem.data.observations(4, 0) = 6;
  GridFilter grid([](double e) { return 4 / (std::numbers::pi * std::sqrt(3.0)) / std::pow(1 + 4 * e * e / 3, 2); });
  for (const double y : problem.data.observations.values) grid.see([=](double x) { return normal_density(y, x, 1); });
  for (const auto& [proposal, sd] : {std::pair("guided", 0.04), std::pair("bootstrap", 0.22)}) {
    const Outcome run = filter_all(with(problem, {{"proposal.kind", proposal}}), on_backend({.particles = 20000}));
    EXPECT_NEAR(run.log_evidence, grid.log_evidence, 4 * sd) << proposal;
  }
}

TEST_P(EveryBackend, TuningCurvesMatchTheGrid) {
  const Problem problem{parse_model(R"(state = { mean = 0, variance = 1 }
      dynamics = { kind = "linear", A = [[0.9]], noise = 0.25 }
      emission = { family = "poisson", kind = "rbf", centres = [[-1], [0], [1]], widths = 0.5, W = [[0, 2, -1]] })"),
                        {matrix({{1}, {7}, {5}, {0}, {0}})}};
  const auto rate = [](double x) {
    const auto bump = [=](double centre) { return std::exp(-2 * (x - centre) * (x - centre)); };
    return std::exp((2 * bump(0) - bump(1)) / (bump(-1) + bump(0) + bump(1)));
  };
  GridFilter grid;
  for (const double y : problem.data.observations.values)
    grid.see([&](double x) { return std::pow(rate(x), y) * std::exp(-rate(x)) / std::tgamma(y + 1); });
  Filter filter(problem.model, on_backend({.particles = 8000}));
  filter.run(problem.data);
  EXPECT_NEAR(filter.summary().log_evidence, grid.log_evidence, 0.15);  // four sds
  const Matrix curve = filter.tuning_curves(matrix({{0.3}, {1e4}}));
  EXPECT_NEAR(curve(0, 0), rate(0.3), 1e-5);
  EXPECT_NEAR(curve(1, 0), std::exp(-1), 1e-5);  // far away, the nearest centre's
}

// A size is known to about 5% from 4,000 rows, and D to 0.01; constant steps add as much again.
TEST(Families, TheSizeAndTheInputsWeightsAreLearned) {
  Model truth = parse_model(R"(state = { mean = 0, variance = 1 }
      dynamics = { kind = "linear", A = [[0.98]], B = [[0]], noise = 0.04 }
      [emission]
      family = "negative_binomial"
      C = [[0.5], [-0.5], [0.7], [0.3]]
      D = [[0.6], [0], [-0.4], [0]]
      offset = 1.5
      size = [2, 2, 8, 0.7])");
  const Problem problem = simulated(truth, 4000, 1);
  const Model open = parse_model(
      "state.dim = 1\ndynamics.kind = 'linear'\nemission = { family = 'negative_binomial', learn = ['D'] }");
  for (const Model& learned : {filter_all({open, problem.data}, {.particles = 200}).learned,
                               fit(open, std::span(&problem.data, 1), {.epochs = 30})}) {
    for (std::size_t c = 0; c < 4; ++c) {
      EXPECT_NEAR(std::log(learned.get("emission.size")(c, 0) / truth.get("emission.size")(c, 0)), 0, 0.4) << c;
      EXPECT_NEAR(learned.get("emission.D")(c, 0), truth.get("emission.D")(c, 0), 0.15) << c;
    }
  }
}

TEST(Families, GoByTheChannelsNames) {
  const Model model =
      parse_model("state.dim = 1\nemission.family = { '*' = 'gaussian', 'cell*' = 'poisson', 'cell.b' = 'bernoulli' }");
  EXPECT_EQ(parse_model(model.to_toml()).to_json(), model.to_json());
  EXPECT_THAT(model.for_channels({"cell.a", "speed", "cell.b"}).to_toml(),
              HasSubstr(R"(["poisson","gaussian","bernoulli"])"));
  EXPECT_THAT(refusal([&] { model.for_channels({"unit", "cell.b"}); }), HasSubstr("\"cell*\", which is no channel's"));
  EXPECT_THAT(refusal([&] { Filter(model).step(std::vector{1.0}); }), HasSubstr("the data have none"));
  Filter filter(model);
  filter.notes()[kChannelNamesNote] = "cell.a\nspeed\ncell.b\n";
  filter.step(std::vector{3.0, 0.5, 1.0});
  EXPECT_THAT(refusal([&] { filter.step(std::vector{3.0, 0.5, 2.0}); }), HasSubstr("bernoulli emission takes 0 or 1"));
}

TEST(Families, MistakesAreNamed) {
  const auto refused = [](const Settings& settings) {
    return refusal([&] { filter_all(with(mixed_problem(), settings), {}); });
  };
  EXPECT_THAT(refused({{"emission.trials", "5"}}), HasSubstr("from 0 to its trials, 5"));
  EXPECT_THAT(refused({{"emission.trials", "6.5"}}), HasSubstr("whole numbers"));
  EXPECT_THAT(refused({{"emission.size", "[1, 0, 1, 1]"}}), HasSubstr("emission.size must be above zero"));
  EXPECT_EQ(refused({{"emission.size", "[0, 2, 0, 0]"}}), "nothing was thrown");
  EXPECT_THAT(refused({{"emission.scale", "1"}}), HasSubstr("no channel's family takes it"));
  EXPECT_THAT(refused({{"emission.D", "[[1, 2]]"}}), HasSubstr("emission.D has 1 row"));
  EXPECT_THAT(refused({{"emission.family", R"(["gaussian", "negative_binomial", "binomial"])"}}), HasSubstr("lists 3"));
  EXPECT_THAT(refused({{"dynamics.degrees", "2"}, {"filter.method", "laplace"}}), HasSubstr("needs a particle filter"));
  EXPECT_THAT(refusal([] { Filter(parse_model("state.dim = 1\nemission.family = 'binomial'")); }),
              HasSubstr("needs emission.trials"));
}

}  // namespace
}  // namespace svmc::test

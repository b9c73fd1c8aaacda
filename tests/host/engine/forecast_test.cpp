// A forecast's draws and bands, which each engine makes for itself.
#include <gmock/gmock.h>

#include <cmath>
#include <numeric>

#include "common/every_backend.hpp"
#include "common/mechanisms.hpp"

namespace svmc::test {
namespace {

std::vector<double> across_paths(const std::vector<Matrix>& paths, std::size_t step, std::size_t column) {
  std::vector<double> values;
  values.reserve(paths.size());
  for (const Matrix& path : paths) values.push_back(path(step, column));
  return values;
}

void expect_band_of(const std::vector<Matrix>& paths, const Band& band, const std::vector<double>& percents) {
  for (std::size_t t = 0; t < band.mean.rows; ++t) {
    for (std::size_t i = 0; i < band.mean.columns; ++i) {
      std::vector<double> values = across_paths(paths, t, i);
      std::ranges::sort(values);
      const auto count = static_cast<double>(values.size());
      const auto point = [&](double percent) { return values[static_cast<std::size_t>(percent * count / 100)]; };
      EXPECT_NEAR(band.low(t, i), point(5), 1e-12);
      EXPECT_NEAR(band.high(t, i), point(95), 1e-12);
      for (std::size_t k = 0; k < percents.size(); ++k) EXPECT_NEAR(band.quantiles[k](t, i), point(percents[k]), 1e-12);
      double squares = 0;
      for (const double x : values) squares += std::pow(x - band.mean(t, i), 2);
      EXPECT_NEAR(band.sd(t, i), std::sqrt(squares / count), 1e-5 * band.sd(t, i));
    }
  }
}

TEST_P(EveryBackend, AForecastsBandsAreThoseOfItsPathsWhetherOrNotItKeepsThem) {
  SVMC_SKIP_COMPILED();
  std::vector<Problem> problems{
      {parse_model(R"x(state = { names = ["hour", "wild"], start = [23.5, 0], period = [24, 0] }
                       dynamics.update = ["hour = mod(normal(hour, u1), 24)", "wild = 1 / normal(0, 1)^3"]
                       emission = { mean = ["hour", "wild"], noise = 0.5, period = [24, 0] })x"),
       {matrix({{23, 0}}), matrix({{1}})}}};
  for (const auto& [name, emission] : every_emission())
    problems.push_back(simulated(assemble(every_dynamics()[0].second, emission), 1, 1));
  for (const auto& [model, data] : problems) {
    Filter filter(model, on_backend({.particles = 50}));
    filter.run(data);
    ForecastOptions options{
        .steps = 2, .paths = 300, .inputs = matrix({{1}, {2}}), .quantiles = {0.1, 29, 70, 70.5, 99.9}};
    const Forecast batched = filter.forecast(options);
    options.samples = true;
    const Forecast kept = filter.forecast(options);
    expect_band_of(kept.state_paths, batched.states, options.quantiles);
    expect_band_of(kept.observation_paths, batched.observations, options.quantiles);
  }
}

/// The state stands still at 1, so a channel's draws are its own noise.
TEST_P(EveryBackend, AForecastDrawsEachFamily) {
  SVMC_SKIP_COMPILED();
  constexpr double kPaths = 6000;
  const std::string still =
      "state = { dim = 1, mean = 1, variance = 0 }\ndynamics = { kind = 'linear', A = 1, noise = 0 }\n";
  const auto draws_of = [&](const std::string& emission, std::size_t channels) {
    Filter filter(parse_model(still + emission), on_backend({.method = "bootstrap", .particles = 8}));
    filter.step(std::vector(channels, kMissing));
    return filter.forecast({.paths = static_cast<std::int64_t>(kPaths), .samples = true}).observation_paths;
  };
  const auto expect_share = [&](const std::vector<Matrix>& paths, auto holds, double chance) {
    EXPECT_NEAR(static_cast<double>(std::ranges::count_if(paths, holds)) / kPaths, chance,
                4.5 * std::sqrt(chance * (1 - chance) / kPaths));
  };
  const auto mixed = draws_of(R"([emission]
      family = ["gaussian", "student_t", "poisson", "poisson", "bernoulli", "binomial", "negative_binomial"]
      C = [[100], [0], [0], [9.210340372], [1.098612289], [0], [0.693147181]]
      noise = 4
      scale = 3
      degrees = 2
      trials = 4
      size = 0.5)",
                              7);
  const double chances[] = {0.158655, 0.5 - 0.5 / std::sqrt(3), std::exp(-1), 0.15987, 0.25,
                            5.0 / 16, 1 / std::sqrt(5)};
  for (std::size_t c = 0; const double most : {98, -3, 0, 9900, 0, 1, 0}) {
    SCOPED_TRACE(c);
    expect_share(
        mixed, [&](const Matrix& y) { return y(0, c) <= most; }, chances[c]);
    ++c;
  }
  expect_share(
      mixed, [](const Matrix& y) { return y(0, 2) == 0 && y(0, 4) == 0; }, 0.25 * std::exp(-1));

  const auto coupled = draws_of("emission = { C = [[5], [-70]], noise = [[1, 6], [6, 100]] }", 2);
  expect_share(
      coupled, [](const Matrix& y) { return y(0, 1) < -80; }, 0.158655);
  expect_share(
      coupled, [](const Matrix& y) { return y(0, 0) < 5 && y(0, 1) < -70; }, 0.25 + std::asin(0.6) / (2 * M_PI));
}

TEST_P(EveryBackend, DrawsBeyondFloat32LeaveTheBandsAlone) {
  SVMC_SKIP_COMPILED();
  const auto near_median = [&](const std::string& rest) {
    Filter filter(parse_model("state = { dim = 1, mean = 0, variance = 0 }\n" + rest),
                  on_backend({.method = "bootstrap", .particles = 8}));
    filter.step(std::vector{kMissing});
    return filter.forecast({.paths = 2000, .quantiles = {40, 60}}).observations.quantiles;
  };
  const std::string heavy = "family = 'student_t', degrees = 0.05, scale = 1 }";
  for (const std::string& model : {"dynamics = { kind = 'linear', A = 1, noise = 0 }\nemission = { C = 1, " + heavy,
                                   "dynamics.update = ['x1 = x1']\nemission = { mean = ['x1'], " + heavy}) {
    const std::vector<Matrix> middle = near_median(model);
    EXPECT_NEAR(std::log(-middle[0](0, 0)), 2.3, 2);  // ±9.9, by quadrature
    EXPECT_NEAR(std::log(middle[1](0, 0)), 2.3, 2);
  }
  const auto counts =
      near_median("dynamics = { kind = 'linear', A = 1, noise = 1 }\nemission = { C = 50, family = 'poisson' }");
  EXPECT_EQ(counts[0](0, 0), 0);
  EXPECT_NEAR(std::log(counts[1](0, 0)), 50 * 0.2533, 6);
}

TEST_P(EveryBackend, AMechanismsForecastNamesTheTimeAndTheDrawThatFailed) {
  SVMC_SKIP_COMPILED();
  for (const char* formulas :
       {"dynamics.update = ['x = poisson(3.5 - t)']\nemission = { mean = ['x'], noise = 1 }",
        "dynamics.update = ['x = x']\nemission = { log_density = '0', draw = 'poisson(3.5 - t)' }"}) {
    Filter filter(parse_model(std::string("state = { names = ['x'], start = [0] }\n") + formulas),
                  on_backend({.particles = 8}));
    filter.step(std::vector{0.0});
    EXPECT_THAT(refusal([&] { filter.forecast({.steps = 9, .paths = 40}); }),
                testing::AllOf(testing::StartsWith("at the time 4,"), testing::HasSubstr("draws with an argument")));
  }
}

}  // namespace
}  // namespace svmc::test

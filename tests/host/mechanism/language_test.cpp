// Tables, covariates, arrays and written likelihoods, against closed forms and the same models written out by hand.
#include <gmock/gmock.h>
#include <unistd.h>

#include <numbers>

#include "common/mechanisms.hpp"

namespace svmc::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

/// The log evidence of one row, whose state is known.
double density_of(const std::string& formula, double value, const Options& options) {
  Model model = parse_model("state = { names = ['x'], start = ['0.3'] }\ndynamics.update = ['x = x']");
  return Filter(model.set("emission.log_density", "['" + formula + "']"), options)
      .step(std::vector{value})
      .log_evidence;
}

TEST_P(EveryBackend, TheFunctionsAgreeWithTheStandardLibrary) {
  SVMC_SKIP_COMPILED();
  const auto tail = [](double z) { return std::erfc(z / std::numbers::sqrt2) / 2; };
  const std::vector<std::pair<std::string, double>> cases{
      {"erf(x * value)", std::erf(0.6)},
      {"1e6 * erf(x * 1e-6)", 1e6 * std::erf(3e-7)},
      {"lgamma(x) + lgamma(x * value * 50) / 10", 1.0957979948180756 + 7.125703896716801},
      {"1e12 * (log1p(x * 1e-12) + expm1(x * 1e-12))", 0.6},
      {"atan(x) + 2 * asin(x) + 4 * acos(x)", std::atan(0.3) + 2 * std::asin(0.3) + 4 * std::acos(0.3)},
      {"hypot(x, value)", std::hypot(0.3, 2)},
      {"normal_pdf(value, x, x * 4)", normal_density(2, 0.3, 1.44)},
      {"log(normal_pdf(value, x, 0.02))", -85.0 * 85 / 2 - std::log(0.02 * std::sqrt(2 * std::numbers::pi))},
      {"log(normal_cdf(x, value, 0.1))", std::log(tail(17))},
      {"log(normal_between(value + 4, value + 5, x, 1))", std::log(tail(5.7) - tail(6.7))},
      {"log(normal_between(-7, -6, x, 1))", std::log(tail(6.3) - tail(7.3))},
      {"normal_between(0, 1, x, 0 * x) + 2 * normal_between(1, value, x, 0 * x)", 1}};
  for (const auto& [formula, wanted] : cases)
    EXPECT_NEAR(density_of(formula, 2, on_backend({.particles = 3})), wanted, 3e-6 * (1 + std::abs(wanted))) << formula;
}

/// Bilinear interpolation is exact for a·b, and the covariate is 2t until t = 4.
Model tabled() {
  return parse_model(
      R"x(tables.product = { values = [[-2, -3, -4], [2, 3, 4], [6, 9, 12]], low = [-1, 2], high = [3, 4] }
                         tables.steps = [10, 20, 40]
                         covariates = [{ names = ["rain"], values = [[0, 0], [4, 8], [5, 0]] },
                                       { names = ["wave_1", "wave_2"], values = [[0, 0, 1], [1, 1, 1]], period = 2 }]
                         define = { late = "early + 1", early = "sum(wave[j])" }
                         time = { start = 1, step = 0.5 }
                         state = { names = ["a", "fallen"], start = ["rain / 4", "0"] }
                         dynamics.update = ["a += dt", "fallen += rain * dt"]
                         emission.log_density = "channel * value * product(a, 2.5) + steps(a) / 10 + late")x");
}

TEST_P(EveryBackend, TablesAndCovariatesAreInterpolatedAndSaved) {
  const std::string path = testing::TempDir() + "tabled" + std::to_string(::getpid());
  Filter filter(tabled(), on_backend({.particles = 40}));
  const Estimate first = filter.step_at(2.5, std::vector{0.1, kMissing, 0.2});
  EXPECT_NEAR(first.mean[0], 2, 1e-9);
  EXPECT_NEAR(first.mean[1], 0.5 * (2 + 3 + 4), 1e-9);
  EXPECT_NEAR(first.log_evidence, (0.1 + 0.6) * 5 + 2 * (2 + 2.5), 1e-5);
  filter.save(path);
  filter = Filter::resume(path, on_backend());
  std::filesystem::remove(path);
  const Estimate second = filter.step_at(5, std::vector{kMissing, 0.1, kMissing});  // past both tables' edges
  EXPECT_NEAR(second.mean[1], 4.5 + 0.5 * (5 + 6 + 7 + 8 + 4), 1e-9);
  EXPECT_NEAR(second.log_evidence, 0.2 * 7.5 + 4 + 3, 1e-5);
  EXPECT_THAT(refusal([&] { filter.step_at(5.5, std::vector{0.0, 0.0, 0.0}); }), HasSubstr("covariates.1"));
}

TEST_P(EveryBackend, AWrittenDensityIsTheFamilys) {
  SVMC_SKIP_COMPILED();
  const std::string common =
      "state = { dim = 1, mean = 0, variance = 1 }\ndynamics = { next = ['0.8 * x1'], noise = 0.25 }\n";
  const Model model = parse_model(
      common + "emission = { log_density = '-(value - x1)^2 / 2 - log(2 * pi) / 2', draw = 'normal(x1, 1)' }");
  const Problem problem{model, decay_rows(8, 2)};
  const Outcome run = filter_all(problem, on_backend({.particles = 4000, .predictions = true}));
  const Outcome exact = filter_all({parse_model(common + "emission = { C = 1, noise = 1 }"), problem.data},
                                   {.method = "ekf", .predictions = true});
  EXPECT_NEAR(run.log_evidence, decay_evidence(problem.data, 0.8), 0.15);
  EXPECT_LT(mean_gap(run, exact), 0.07);
  EXPECT_NEAR(run.estimates[5].prediction[0], exact.estimates[5].prediction[0], 0.1);
}

TEST_P(EveryBackend, ExpAndLogHaveAllTheirDigitsOverTheWholeRange) {
  SVMC_SKIP_COMPILED();
  const Model model =
      parse_model(R"x(state = { names = ["x", "e", "l"], start = ["uniform(-760, 300)", "exp(x)", "max(log(e), -800)"] }
                                      dynamics.update = ["x = x"]
                                      emission.log_density = "0")x");
  Filter filter(model, on_backend({.particles = 2000}));
  filter.step(std::vector{0.0});
  const Matrix all = filter.particles().states;
  for (std::size_t p = 0; p < all.rows; ++p) {
    EXPECT_NEAR(all(p, 1), std::exp(all(p, 0)), 1e-15 * all(p, 1) + 1e-307);  // a CPU flushes the denormals
    EXPECT_NEAR(all(p, 2), std::max(std::log(all(p, 1)), -800.0), 1e-15 * std::abs(all(p, 2)) + 1e-15);
  }
}

TEST(Language, ATableHasDerivatives) {
  Model model = parse_model(R"x(tables.line = { values = [-80, 80], low = -100, high = 100 }
                                tables.sum = { values = [[-200, 0], [0, 200]], low = -100, high = 100 }
                                state = { dim = 1, mean = 0, variance = 1 }
                                dynamics = { next = ["line(x1)"], noise = 0.25 }
                                emission = { mean = ["sum(x1 / 4, 3 * x1 / 4)"], noise = 1 })x");
  const Recording data = decay_rows(20, 3);
  EXPECT_NEAR(filter_all({model, data}, {.method = "ekf"}).log_evidence, decay_evidence(data, 0.8), 1e-8);
  const Outcome guided = filter_all({model, data}, {.particles = 2000});
  EXPECT_NEAR(guided.log_evidence, decay_evidence(data, 0.8), 0.2);
}

TEST(Language, ArraysAreUpdatedFromTheOldElements) {
  const Model model = parse_model(R"x(parameters = { mix = [[1, 2, 0], [0, 1, 0], [3, 0, 1]], size = [1, 10, 100] }
                                      time.start = 0
                                      state = { names = ["a[3]", "b[3]", "total"], start = ["size[i]", "i", "0"] }
                                      dynamics.update = ["a[i] = i == 1 ? a[3] : a[i - 1]",
                                                         "mixed[i] = sum(mix[i, j] * a[j])",
                                                         "b[i] *= mixed[i]",
                                                         "b[2] -= 1",
                                                         "total = sum(mix[i, j])"]
                                      emission = { mean = ["b[i]", "total"], noise = 1 })x");
  const Simulation drawn = simulate(model, {.steps = 1});
  EXPECT_THAT(drawn.states.values, ElementsAre(100, 1, 10, 102, 1, 930, 8));
  EXPECT_EQ(drawn.observations.columns, 4);
  EXPECT_THAT(model.state_names(), ElementsAre("a_1", "a_2", "a_3", "b_1", "b_2", "b_3", "total"));
}

TEST_P(EveryBackend, LeavingIsMultinomial) {
  SVMC_SKIP_COMPILED();
  const Model model = parse_model(R"x(time.start = 0
                                      state = { names = ["a", "b", "c"], start = [0, 0, 0] }
                                      dynamics.update = ["a, b, c = leave(50, 0.2, 0, 0.6)"]
                                      emission.log_density = "0")x");
  const Estimate now = Filter(model, on_backend({.particles = 8000})).step_at(1.5, std::vector{0.0});
  const double gone = 1 - std::exp(-1.2);
  EXPECT_NEAR(now.mean[0], 50 * gone / 4, 0.15);
  EXPECT_EQ(now.mean[1], 0);
  EXPECT_NEAR(now.mean[2], 50 * gone * 3 / 4, 0.2);
  EXPECT_NEAR(now.covariance(0, 2), -50 * gone * gone * 3 / 16, 0.6);
}

/// The least value that has at least that share of the weight at or below it.
double sorted_quantile(const Particles& cloud, std::size_t i, double share) {
  std::vector<std::pair<double, double>> all;
  for (std::size_t p = 0; p < cloud.states.rows; ++p) all.emplace_back(cloud.states(p, i), cloud.weights[p]);
  std::ranges::sort(all);
  for (const auto& [value, weight] : all) {
    if ((share -= weight) <= 0) return value;
  }
  return all.back().first;
}

TEST_P(EveryBackend, QuantilesAndTheBestParticleAreThoseOfTheCloud) {
  SVMC_SKIP_COMPILED();
  const Model mechanism = parse_model(R"x(state = { names = ["a", "b"], start = ["normal(0, 1)", "gamma(1, 1)"] }
                                          dynamics.update = ["a = normal(a, 1)"]
                                          emission.log_density = "-(a + b - value)^2")x");
  for (const Problem& problem : {Problem{mechanism, decay_rows(2, 1)}, coupled_problem()}) {
    Filter filter(problem.model, on_backend({.particles = 701, .quantiles = {2.5, 50, 90}, .best_particle = true}));
    filter.run(problem.data);
    const Estimate last = filter.estimates().back();
    const Particles cloud = filter.particles();
    const auto heaviest = std::ranges::max_element(cloud.weights) - cloud.weights.begin();
    for (std::size_t i = 0; i < cloud.states.columns; ++i) {
      EXPECT_NEAR(last.best[i], cloud.states(heaviest, i), 1e-5);
      for (std::size_t k = 0; const double share : {0.025, 0.5, 0.9})
        EXPECT_NEAR(last.quantiles(k++, i), sorted_quantile(cloud, i, share), 1e-5);
    }
  }
}

TEST_P(EveryBackend, AnAngleIsAveragedOnItsCircle) {
  const Model model = parse_model(R"x(state = { names = ["hour"], start = ["mod(normal(23.8, 0.5), 24)"], period = 24 }
                                      dynamics.update = ["hour = hour"]
                                      emission.log_density = "0")x");
  const Estimate now = Filter(model, on_backend({.particles = 4000, .quantiles = {84.13}})).step(std::vector{0.0});
  EXPECT_NEAR(std::remainder(now.mean[0] - 23.8, 24), 0, 0.04);
  EXPECT_NEAR(now.sd[0], 0.5, 0.03);
  EXPECT_NEAR(now.quantiles(0, 0) - now.mean[0], 0.5, 0.05);
}

TEST_P(EveryBackend, ParticlesCanBeSet) {
  SVMC_SKIP_COMPILED();
  const std::string start =
      "state = { dim = 1, mean = 0, variance = 1 }\nemission = { C = 1, noise = 1 }\nfilter.method = 'bootstrap'\n";
  for (const char* dynamics :
       {"dynamics = { kind = 'linear', A = 2, noise = 0 }", "dynamics.update = ['x1 *= 2']\ntime.start = 0"}) {
    Filter filter(parse_model(start + dynamics), on_backend({.particles = 400}));
    for (int time = 0; time < 2; ++time) {  // before the first row, and after it
      filter.set_particles({matrix({{1}, {-1}}), {3, 1}});
      const Estimate now = filter.step(std::vector{0.5});
      const double up = 0.75 * normal_density(0.5, 2, 1);
      const double down = 0.25 * normal_density(0.5, -2, 1);
      EXPECT_NEAR(now.log_evidence, std::log(up + down), 1e-4) << dynamics;
      EXPECT_NEAR(now.mean[0], 2 * (up - down) / (up + down), 1e-4) << dynamics;
    }
    EXPECT_THAT(refusal([&] { filter.set_particles({matrix({{1, 2}}), {}}); }), HasSubstr("1 coordinate"));
  }
}

TEST(Language, LargeModelsRun) {
  constexpr std::size_t kSide = 4096;
  Matrix plane{kSide, kSide, std::vector<double>(kSide * kSide)};
  for (std::size_t k = 0; k < plane.values.size(); ++k) plane.values[k] = static_cast<double>(k % kSide);
  Model mapped = parse_model(R"x(state = { names = ["x"], start = [4000] }
                                 dynamics.update = ["x = x"]
                                 emission.log_density = "value * (plane(x, channel + 1) - channel + 1)")x");
  EXPECT_NEAR(Filter(mapped.set("tables.plane", plane)).step(std::vector(360, 0.5)).log_evidence, 180, 1e-4);

  Model groups = parse_model(R"x(time.start = 0
      state = { names = ["A[64]", "B[64]", "C[64]", "D[64]", "E[64]", "F[64]", "G[64]", "H[64]"], start = [100, 1, 0, 0, 0, 0, 0, 0] }
      dynamics.update = ["n[i] = leave(A[i], sum(mix[i, j] * B[j]))", "A[i] -= n[i]", "H[i] += n[i]"]
      emission.log_density = "0")x");
  groups.set("parameters.mix", Matrix{64, 64, std::vector(64UL * 64, 0.01)});
  EXPECT_NEAR(Filter(groups, {.covariance = false}).step(std::vector{0.0}).mean[511], 100 * (1 - std::exp(-0.64)), 0.8);
}

TEST(Language, MistakesAreNamedWithTheirLines) {
  const auto says = [](const std::string& rest) {
    return refusal([&] {
      Filter(parse_model("state = { names = ['a[3]'], start = ['i'] }\nemission.log_density = 'a[1]'\n" + rest))
          .step(std::vector{0.0});
    });
  };
  EXPECT_THAT(says("dynamics.update = [\n'a[1] = 2',\n'a[i] = a[i + 1]']"),
              testing::AllOf(HasSubstr("line 5:"), HasSubstr("a[4]")));
  EXPECT_THAT(says("dynamics.update = ['a[i] += up']\ndefine = { up = 'down', down = 'up' }"),
              HasSubstr("up → down → up"));
  EXPECT_THAT(says("dynamics.update = ['a[i] += up']\ndefine.up = 'normal(0, 1)'"), HasSubstr("cannot draw"));
  EXPECT_THAT(says("dynamics.update = ['a[i] += rian']\nparameters.rain = 1"), HasSubstr("Did you mean rain?"));
  EXPECT_THAT(says("dynamics.update = ['a[1] = f(1, 2)']\ntables.f = [1, 2]"), HasSubstr("f takes 1 argument"));
  EXPECT_THAT(says("dynamics.update = ['a[1] = a[a[2]]']"), HasSubstr("use a table"));
  EXPECT_THAT(says("dynamics.update = ['a[1], a[2] = leave(5, 1)']"), HasSubstr("a rate for each name"));
  EXPECT_THAT(says("dynamics.update = ['a = 1']"), HasSubstr("is an array"));
  EXPECT_THAT(says("dynamics.update = ['a[1] = sum(w[j] * a[j])']\nparameters.w = [1, 2]"),
              HasSubstr("j runs over arrays of 2 and of 3 elements"));
  EXPECT_THAT(refusal([] { simulate(tabled(), {.steps = 1}); }), HasSubstr("emission.draw"));
  EXPECT_THAT(refusal([] { Filter(parse_model("state = { names = ['a[2000000000]'], start = [0] }")); }),
              HasSubstr("1024"));
}

}  // namespace
}  // namespace svmc::test

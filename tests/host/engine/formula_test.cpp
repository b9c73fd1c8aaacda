#include <gmock/gmock.h>

#include <cmath>

#include "common/every_backend.hpp"
#include "common/oracles.hpp"

namespace svmc::test {
namespace {

using testing::HasSubstr;

Model with_next(const std::string& formula) {
  return parse_model(
      "state = { mean = 0.7, variance = 0 }\n[emission]\nC = 1\nnoise = 1\n[dynamics]\nnoise = 0\nparameters.k = "
      "3\nnext = ['" +
      formula + "']");
}

TEST_P(EveryBackend, FormulasMeanWhatTheyDoOnPaper) {
  const double x = 0.7;
  const std::vector<std::pair<std::string, double>> cases{
      {"1 - 2 - x1 * 3 / 4 / 2", -1 - x * 3 / 8},
      {"-x1^2 + 2^-1 + 2^3^2 / 512 + (-x1)**3", -x * x + 1.5 - x * x * x},
      {"k^x1 + pow(x1, -2) + u1 * t", std::pow(3, x) + 1 / (x * x) + 5 * 2},
      {"exp(x1) + log(x1) + sqrt(x1) + tanh(x1) + abs(-x1) + floor(-x1)",
       std::exp(x) + std::log(x) + std::sqrt(x) + std::tanh(x) + x - 1},
      {"sin(20 * x1) + cos(pi * x1) + tan(x1) + sinh(x1) * cosh(x1)",
       std::sin(14) + std::cos(M_PI * x) + std::tan(x) + std::sinh(2 * x) / 2},
      {"min(x1, k) + max(x1, k) + relu(-x1) + sign(-x1) + logistic(x1) + softplus(x1)",
       x + 2 + 1 / (1 + std::exp(-x)) + std::log1p(std::exp(x))},
      {"(x1 < 1) + 2 * (x1 >= 1) + 4 * (k == 3) + 8 * (k != 3) + 16 * (x1 > 0 && k <= 2) + 32 * (x1 > 1 || !(k < 0))",
       37},
      {"x1 < 0 ? log(-x1) : if(k, 2, 1 / 0)", 2},
  };
  for (const auto& [formula, wanted] : cases) {
    const Outcome run = filter_all({with_next(formula), {matrix({{kMissing}, {kMissing}}), matrix({{0}, {5}})}},
                                   on_backend({.particles = 3}));
    EXPECT_NEAR(run.estimates[1].mean[0], wanted, 2e-5) << formula;
  }
}

TEST_P(EveryBackend, FormulasWithStateDependentNoiseMatchAGridFilter) {
  const Model model = parse_model(R"(state = { mean = 0.5, variance = 1 }
                                     dynamics = { next = ["a * sin(x1) + 0.2"], parameters = { a = 1.5 }, noise = 0.3 }
                                     emission = { mean = ["x1^2 / 3"], noise = ["0.3 * exp(x1 / 2) + 0.1"] })");
  const Matrix y = matrix({{0.4}, {1.5}, {-0.2}, {0.9}});
  const Outcome exact = solve_on_grid(
      {0.5, 1, 0.3, [](double x) { return 1.5 * std::sin(x) + 0.2; },
       [](double seen, double x) { return normal_density(seen, x * x / 3, 0.3 * std::exp(x / 2) + 0.1); }},
      y);
  const Outcome run = filter_all({model, {y}}, on_backend({.particles = 20'000}));
  EXPECT_NEAR(run.log_evidence, exact.log_evidence, 0.06);  // 5 standard errors
  EXPECT_LT(mean_gap(run, exact), 0.05);
}

TEST_P(EveryBackend, ANamedParameterIsLearned) {
  const Problem truth = simulated(parse_model(R"x(state = { mean = 0, variance = 1 }
                                                 dynamics = { next = ["a * cos(b * x1)"], parameters = { a = 1.5, b = 1 }, noise = 0.1 }
                                                 emission = { C = 1, noise = 0.02 })x"),
                                  400);
  const Settings wrong{{"dynamics.parameters.a", "1"}, {"dynamics.learn", "a"}, {"learning.rate", "0.01"}};
  const Model learned = filter_all(with(truth, wrong), on_backend({.particles = 32})).learned;
  EXPECT_NEAR(learned.get("dynamics.parameters.a")(0, 0), 1.5, 0.15);
  EXPECT_EQ(learned.get("dynamics.parameters.b")(0, 0), 1);
}

TEST(Formula, AMistakeGetsACaret) {
  const auto message = [](const std::string& formula) {
    return refusal([&] { Filter(with_next(formula)).step(std::vector{1.0}); });
  };
  EXPECT_THAT(message("1 + tahn(x1)"),
              HasSubstr("line 8: dynamics.next, formula 1: unknown function \"tahn\". Did you mean tan"));
  EXPECT_THAT(message("1 + kk"), testing::EndsWith("Did you mean k?\n  1 + kk\n      ^"));
  EXPECT_THAT(message("x2"), HasSubstr("state.dim is 1"));
  EXPECT_THAT(message("(x1"), HasSubstr("expected \")\""));
  EXPECT_THAT(message("2 x1"), HasSubstr("expected an operator"));
  EXPECT_THAT(message("min(x1)"), HasSubstr("min takes 2 arguments"));
  EXPECT_THAT(message(std::string(100'000, '(')), HasSubstr("nested more than"));
  EXPECT_THAT(refusal([] { Filter(with_next("u2")).step(std::vector{1.0}); }),
              HasSubstr("uses u2, but the data have 0 inputs"));
}

}  // namespace
}  // namespace svmc::test

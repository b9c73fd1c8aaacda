// Draws and log probabilities against their distributions, as std::lgamma gives them in long double.
#include "common/mechanisms.hpp"
#include "support/text.hpp"

namespace svmc::test {
namespace {

long double log_factorial(long double n) {
  int sign = 0;
  return ::lgammal_r(n + 1, &sign);
}

double poisson_log_chance(double k, long double mean) { return k * std::log(mean) - mean - log_factorial(k); }

double binomial_log_chance(double k, double n, long double p) {
  return log_factorial(n) - log_factorial(k) - log_factorial(n - k) + k * std::log(p) + (n - k) * std::log1p(-p);
}

std::vector<double> sorted_draws(const std::string& formula, const Options& options) {
  Filter filter(parse_model("state.start = ['" + formula + "']\ndynamics.update = []\nemission = { C = 1, noise = 1 }"),
                options);
  filter.step(std::vector{kMissing});
  std::vector<double> draws = filter.particles().states.values;
  std::ranges::sort(draws);
  return draws;
}

/// Kolmogorov's statistic passes 2.2 once in 8,000 times. The moments are held to five standard errors.
template <class LogChance>
void expect_counts(const std::vector<double>& draws, double mean, double variance, double most, LogChance log_chance) {
  const auto count = static_cast<double>(draws.size());
  double below = 0;
  double gap = 0;
  double fourth = 0;
  const auto last = static_cast<long>(std::min(most, mean + 8 * std::sqrt(variance) + 8));
  for (long whole = std::lround(std::max(0.0, mean - 8 * std::sqrt(variance))); whole <= last; ++whole) {
    const auto k = static_cast<double>(whole);
    below += std::exp(log_chance(k));
    fourth += std::exp(log_chance(k)) * std::pow(k - mean, 4);
    gap = std::max(gap,
                   std::abs(static_cast<double>(std::ranges::upper_bound(draws, k) - draws.begin()) / count - below));
  }
  double first = 0;
  double second = 0;
  for (const double draw : draws)
    std::tie(first, second) = std::pair(first + draw / count, second + std::pow(draw - mean, 2) / count);
  EXPECT_LT(gap * std::sqrt(count), 2.2);
  EXPECT_NEAR(first, mean, 5 * std::sqrt(variance / count));
  EXPECT_NEAR(second, variance, 5 * std::sqrt(fourth / count));
}

TEST_P(EveryBackend, CountsAreDrawnFromTheirDistributionsAtEverySize) {
  const Options options = on_backend({.particles = GetParam().starts_with("cuda") ? 2000 : 100'000});
  for (const double mean : {0.02, 3.5, 49.9, 50.1, 700.3, 5e6}) {
    SCOPED_TRACE(mean);
    expect_counts(sorted_draws(concat("poisson(", mean, ")"), options), mean, mean, HUGE_VAL,
                  [&](double k) { return poisson_log_chance(k, mean); });
  }
  for (const auto& size :
       {std::pair(1.0, 0.3), {12, 0.9}, {100, 0.5}, {102, 0.5}, {763, 0.2}, {1e7, 2e-7}, {1e7, 0.6}}) {
    const double n = size.first;
    const double p = size.second;
    SCOPED_TRACE(concat(n, " trials of ", p));
    expect_counts(sorted_draws(concat("binomial(", n, ", ", p, ")"), options), n * p, n * p * (1 - p), n,
                  [&](double k) { return binomial_log_chance(k, n, p); });
  }
  EXPECT_EQ(
      sorted_draws("binomial(7, 1) + binomial(7, 0) + binomial(0, 0.5) + poisson(0) + gamma(0, 1)", options).back(), 7);
}

TEST_P(EveryBackend, ContinuousDrawsFollowTheirDistributions) {
  const auto gamma = [](double shape, double x) {  // the series of the incomplete gamma function
    long double sum = 0;
    long double term = std::exp(shape * std::log(x) - x - log_factorial(shape));
    for (int k = 1; term > 1e-12 * sum || k + shape < x; ++k) sum += std::exchange(term, term * x / (shape + k));
    return static_cast<double>(sum);
  };
  const std::vector<std::pair<std::string, std::function<double(double)>>> laws{
      {"gamma(0.2, 3)", [&](double x) { return gamma(0.2, x / 3); }},
      {"gamma(1, 1)", [](double x) { return -std::expm1(-x); }},
      {"gamma(6.5, 0.5)", [&](double x) { return gamma(6.5, 2 * x); }},
      {"gamma(2e5, 1)", [&](double x) { return gamma(2e5, x); }},
      {"uniform(-1, 3)", [](double x) { return (x + 1) / 4; }},
      {"normal(1, 3) - normal(0, 4)", [](double x) { return std::erfc((1 - x) / 5 / std::sqrt(2)) / 2; }}};
  for (const auto& [formula, below] : laws) {
    const std::vector<double> draws =
        sorted_draws(formula, on_backend({.particles = GetParam().starts_with("cuda") ? 2000 : 100'000}));
    const auto count = static_cast<double>(draws.size());
    for (std::size_t i = draws.size() / 200; i < draws.size(); i += draws.size() / 100)
      ASSERT_NEAR(below(draws[i]), (static_cast<double>(i) + 0.5) / count, 2.2 / std::sqrt(count)) << formula;
  }
}

TEST_P(EveryBackend, AMechanismsLikelihoodsAreExactForSmallAndLargeCounts) {
  SVMC_SKIP_COMPILED();
  const auto evidence = [](const std::string& emission, double mean, double y) {
    const Model model = parse_model(
        concat("state.start = ['", mean, "']\ndynamics.update = []\n[emission]\nC = 1\nlink = 'identity'\n", emission));
    return Filter(model, on_backend({.particles = 3})).step(std::vector{y}).log_evidence;
  };
  for (const auto& [mean, y] : {std::pair(0.25, 0.0), {2.5, 1}, {2.5, 3}, {40, 90}, {3e6, 3'002'000}}) {
    SCOPED_TRACE(y);
    const double size = 2.5;
    const double failures = log_factorial(y + size - 1) - log_factorial(size - 1) - log_factorial(y) +
                            size * std::log(size / (size + mean)) + y * std::log1p(-size / (size + mean));
    EXPECT_NEAR(evidence("family = 'poisson'", mean, y), poisson_log_chance(y, mean), 1e-4);
    EXPECT_NEAR(evidence("family = 'negative_binomial'\nsize = ['5 / 2']", mean, y), failures, 1e-4);
    EXPECT_NEAR(evidence("family = 'binomial'\ntrials = ['4 * x1']", mean, y), binomial_log_chance(y, 4 * mean, 0.25),
                1e-4);
  }
  EXPECT_NEAR(evidence("family = 'negative_binomial'\nsize = 3", 0, 0), 0, 1e-6);
  EXPECT_NEAR(evidence("family = 'student_t'\nscale = 2\ndegrees = 1", 1, 3), -std::log(4 * M_PI), 1e-5);
}

TEST_P(EveryBackend, ATinyRateBecomesTheRightChance) {
  SVMC_SKIP_COMPILED();
  const Model model = parse_model(
      "state.start = ['3e-8']\ndynamics.update = ['x1 = 1e8 * (1 - exp(-x1 * dt))']\ntime.start = 0\nemission = { C = "
      "1, noise = 1 }");
  EXPECT_NEAR(Filter(model, on_backend({.particles = 3})).step(std::vector{kMissing}).mean[0], 3, 1e-5);
}

}  // namespace
}  // namespace svmc::test

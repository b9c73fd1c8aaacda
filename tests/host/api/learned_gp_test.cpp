// A model file carries what a GP has learned.
#include <gmock/gmock.h>

#include <random>

#include "common/every_backend.hpp"
#include "common/oracles.hpp"

namespace svmc::test {
namespace {

/// A noisy rotation about (100, −3), in units that differ.
Recording rotation(std::size_t rows) {
  std::mt19937 random(5);
  std::normal_distribution normal;
  Recording data{{rows, 2}};
  for (double a = 1, b = 0; data.observations.values.size() < 2 * rows;) {
    std::tie(a, b) = std::pair(0.9 * a - 0.3 * b + 0.3 * normal(random), 0.3 * a + 0.9 * b + 0.3 * normal(random));
    data.observations.values.insert(data.observations.values.end(), {100 + 10 * a, -3 + b / 10});
  }
  return data;
}

TEST(LearnedGp, ItsModelFileSimulatesAndFiltersTheMeanFunction) {
  const std::string adaptive = "emission = { C = [[1, 0], [0, 1]], offset = 0, noise = [0.1, 1e-5] }\n";
  const std::string paper = adaptive + "dynamics = { kernel_variance = [100, 0.01], length_scale = [30, 0.3] }";
  for (const std::string& text : {adaptive, paper}) {
    Filter filter(parse_model(text), {.backend = Backend::reference, .particles = 32});
    filter.run(rotation(400));
    const Matrix point = matrix({{108, -3.05}});
    const Matrix next = filter.field(point).next;
    EXPECT_NEAR(next(0, 0), 100 + 10 * (0.9 * 0.8 + 0.3 * 0.5), 1);

    Model still = parse_model(filter.model().to_toml());
    still.set("state.mean", point).set("state.variance", 0).set("dynamics.noise", 1e-12);
    const Matrix path = simulate(still, {.steps = 300}).states;
    EXPECT_NEAR(path(1, 0), next(0, 0), 0.3);
    EXPECT_NEAR(path(1, 1), next(0, 1), 0.003);
    EXPECT_NEAR(path(299, 0), 100, 10);

    Filter again(still.set("dynamics.learn", "[]"), {.backend = Backend::reference});
    again.step(point.values);
    for (std::size_t i = 0; i < 2; ++i) EXPECT_NEAR(again.field(point).next(0, i), next(0, i), 1e-6);
  }
}

}  // namespace
}  // namespace svmc::test

// The models that `bench` times by default. The first four have the shapes of the paper's experiments.
#include <cmath>

#include "math/scalar_lanes.hpp"
#include "svmc/bench.hpp"

namespace svmc {
namespace {

Matrix random_matrix(std::size_t rows, std::size_t columns, double sd) {
  Matrix matrix{rows, columns, std::vector<double>(rows * columns)};
  const math::Draws draws{rows, columns, math::Purpose::start};
  math::draw_normals<DoubleLanes>(draws, 0, 0, matrix.values.data(), static_cast<int>(rows * columns));
  for (double& entry : matrix.values) entry *= sd;
  return matrix;
}

Model table1() {
  Matrix transition{10, 10};
  for (int i = 0; i < 100; ++i) transition.values.push_back(std::pow(0.42, std::abs(i / 10 - i % 10) + 1));
  Model model = parse_model(R"(
    state = { dim = 10, mean = 0, variance = 1 }
    dynamics = { kind = "linear", noise = 1 }
    emission.noise = 1)");
  return model.set("dynamics.A", transition).set("emission.C", random_matrix(10, 10, 1));
}

Model nascar() {
  Model model = parse_model(R"(
    state = { dim = 2, mean = 0, variance = 1 }
    emission.noise = 0.01
    [dynamics]
    kind = "gp"
    inducing = { low = [-12, -10], high = [12, 10], shape = [5, 4] }
    kernel_variance = 0.01
    length_scale = 5
    diffusion = 0
    noise = 0.001)");
  return model.set("emission.C", random_matrix(50, 2, 1));
}

Model table2() {
  Model model = parse_model(R"(
    state = { dim = 10, mean = 0, variance = 1 }
    dynamics = { kind = "rnn", gain = 2.5, rate = 0.04, noise = 0.01 }
    emission = { family = "student_t", degrees = 2, scale = 0.1 })");
  return model.set("dynamics.W", random_matrix(10, 10, std::sqrt(0.1))).set("emission.C", random_matrix(10, 10, 1));
}

/// Immunity wanes and cases are imported, so the disease never dies out, and every row costs about the same.
Model endemic() {
  return parse_model(R"toml(
    time = { start = 0, step = 0.25 }
    state = { names = ["S", "I", "R"], start = ["5000", "200", "4800"] }
    emission = { family = "poisson", link = "identity", mean = ["0.1 * I + 1"] }
    dynamics.update = [
      "caught = binomial(S, 1 - exp(-(I + 1) / 10000 * dt))",
      "cured = binomial(I, 1 - exp(-0.5 * dt))",
      "waned = binomial(R, 1 - exp(-0.02 * dt))",
      "S = S - caught + waned",
      "I = I + caught - cured",
      "R = R + cured - waned",
    ])toml");
}

}  // namespace

std::vector<NamedModel> bench_models() {
  std::vector<NamedModel> all{{"bootstrap", table1().set("filter.method", "bootstrap")},
                              {"guided", table1()},
                              {"gp", nascar()},
                              {"learning", table2()},
                              {"mechanism", endemic()}};
  for (NamedModel& one : all) one.model.set("filter.ess_threshold", 1);
  return all;
}

}  // namespace svmc

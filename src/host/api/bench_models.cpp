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

/// A robot that circles in a round hall, where a map gives the distance to the wall, with a laser of 18 beams.
Model robot() {
  constexpr int kNodes = 341;
  Matrix distances{kNodes, kNodes};
  for (int i = 0; i < kNodes; ++i) {
    for (int j = 0; j < kNodes; ++j) distances.values.push_back(std::abs(std::hypot(0.1 * i - 17, 0.1 * j - 17) - 15));
  }
  Model model = parse_model(R"toml(
    data.channels = ["1", "2", "3", "4", "5", "6", "7", "8", "9", "10", "11", "12", "13", "14", "15", "16", "17", "18"]
    tables.wall = { low = [-17, -17], high = [17, 17] }
    [define]
    bearing = "heading + (10 * channel - 95) * pi / 180"
    along = "x * cos(bearing) + y * sin(bearing)"
    [state]
    names = ["x", "y", "heading"]
    start = ["uniform(-5, 5)", "uniform(-5, 5)", "uniform(-pi, pi)"]
    period = [0, 0, 6.283185307179586]
    [dynamics]
    update = [
      "ahead = normal(0.2, 0.06)",
      "aside = normal(0, 0.06)",
      "x += ahead * cos(heading) - aside * sin(heading) - 0.02 * x",
      "y += ahead * sin(heading) + aside * cos(heading) - 0.02 * y",
      "heading += normal(0.1, 0.08)",
    ]
    [emission]
    log_density = "log(0.9 * normal_pdf(wall(x + value * cos(bearing), y + value * sin(bearing)), 0, 0.2) + 0.1)"
    draw = "normal(sqrt(along^2 + 225 - x^2 - y^2) - along, 0.2)")toml");
  return model.set("tables.wall.values", distances);
}

/// After He, Ionides and King (2010), with their estimates for London and a smooth season. A row is a week of 7 steps.
Model measles() {
  return parse_model(R"toml(
    time = { start = 0, step = 0.1429 }
    state = { names = ["S", "E", "I", "C"], start = ["100000", "170", "170", "0"] }
    [define]
    contact = "31.7 * (1 + 0.3 * cos(2 * pi * t / 52.18))"
    expected = "0.488 * C"
    spread = "sqrt(expected * (0.512 + 0.0135 * expected))"
    [dynamics]
    reset = ["C"]
    update = [
      "force = contact * (I + 2.9)^0.976 / 3.4e6 * gamma(dt / 0.402, 0.402) / dt",
      "SE, SD = leave(S, force, 0.00038)",
      "EI, ED = leave(E, 0.554, 0.00038)",
      "IR, ID = leave(I, 0.583, 0.00038)",
      "S += poisson(1100 * dt) - SE - SD",
      "E += SE - EI - ED",
      "I += EI - IR - ID",
      "C += IR",
    ]
    [emission]
    log_density = "log(normal_between(value > 0 ? value - 0.5 : -1e30, value + 0.5, expected, spread) + 1e-18)"
    draw = "max(0, round(normal(expected, spread)))")toml");
}

}  // namespace

std::vector<NamedModel> bench_models() {
  std::vector<NamedModel> all{{"bootstrap", table1().set("filter.method", "bootstrap")},
                              {"guided", table1()},
                              {"gp", nascar()},
                              {"learning", table2()},
                              {"mechanism", endemic()},
                              {"robot", robot()},
                              {"measles", measles()}};
  for (NamedModel& one : all) one.model.set("filter.ess_threshold", 1);
  return all;
}

}  // namespace svmc

#include "common/problems.hpp"

#include <algorithm>
#include <cmath>

namespace svmc::test {
namespace {

double gap(const Outcome& a, const Outcome& b, std::vector<double> Estimate::*part) {
  double largest = a.estimates.size() == b.estimates.size() ? 0 : kMissing;
  for (std::size_t t = 0; t < std::min(a.estimates.size(), b.estimates.size()); ++t) {
    for (std::size_t i = 0; i < (a.estimates[t].*part).size(); ++i) {
      const double here = std::abs((a.estimates[t].*part)[i] - (b.estimates[t].*part)[i]);
      if (std::isnan(here) || here > largest) largest = here;
    }
  }
  return largest;
}

const Settings& loadings() {
  static const Settings settings{{"emission.C", "[[1, 0.3], [-0.4, 0.8], [0.5, 0.5]]"},
                                 {"emission.offset", "[0.2, -0.1, 0.4]"}};
  return settings;
}

Settings joined(Settings first, const Settings& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

}  // namespace

Matrix matrix(std::initializer_list<std::initializer_list<double>> rows) {
  Matrix result{rows.size(), rows.begin()->size()};
  for (const auto& row : rows) result.values.insert(result.values.end(), row);
  return result;
}

Model with(Model model, const Settings& settings) {
  for (const auto& [key, value] : settings) model.set(key, value);
  return model;
}

Problem with(const Problem& problem, const Settings& settings) { return {with(problem.model, settings), problem.data}; }

Problem simulated(const Model& model, int steps, std::size_t inputs) {
  Matrix drive{static_cast<std::size_t>(steps), inputs};
  for (std::size_t i = 0; i < steps * inputs; ++i) drive.values.push_back(std::sin(0.7 * static_cast<double>(i)));
  return {model, {simulate(model, {.steps = steps, .seed = 99, .inputs = drive}).observations, drive}};
}

Problem scalar_problem() {
  return {parse_model(R"(state = { dim = 1, mean = 0, variance = 1 }
                         dynamics = { kind = "linear", A = [[0.9]], noise = 0.25 }
                         emission = { C = [[1]], noise = 1 })"),
          {matrix({{0.5}, {-0.3}, {1.2}, {0.8}, {-0.1}})}};
}

Problem coupled_problem() {
  const Model model = assemble(every_dynamics()[0].second, every_emission()[1].second);
  Problem problem = simulated(with(model, {{"state.variance", "[[1, 0.4], [0.4, 0.8]]"}}), 6, 1);
  Matrix& y = problem.data.observations;
  y(1, 0) = y(3, 0) = y(3, 1) = y(3, 2) = y(4, 1) = kMissing;
  return problem;
}

const std::vector<std::pair<std::string, Settings>>& every_dynamics() {
  static const Settings gp{{"dynamics.kind", "gp"},
                           {"dynamics.inducing", "{ low = [-2, -2, -1], high = [2, 2, 1], shape = [3, 3, 2] }"},
                           {"dynamics.kernel_variance", "0.3"},
                           {"dynamics.length_scale", "[2, 1.5, 3]"}};
  static const std::vector<std::pair<std::string, Settings>> all{
      {"linear",
       {{"dynamics.kind", "linear"},
        {"dynamics.A", "[[0.8, 0.2], [-0.3, 0.7]]"},
        {"dynamics.B", "[[0.5], [-0.2]]"},
        {"dynamics.offset", "[0.1, -0.2]"},
        {"dynamics.noise", "[[0.3, 0.1], [0.1, 0.2]]"}}},
      {"rnn",
       {{"dynamics.kind", "rnn"},
        {"dynamics.W", "[[0.5, -1], [1, 0.4]]"},
        {"dynamics.B", "[[0.5], [-0.2]]"},
        {"dynamics.gain", "1.5"},
        {"dynamics.rate", "0.3"},
        {"dynamics.noise", "[0.2, 0.1]"}}},
      {"mlp",
       {{"dynamics.kind", "mlp"},
        {"dynamics.activation", "tanh"},
        {"dynamics.weights_1", "[[1, 0, 0.3], [0.2, 1, 0], [0.5, -0.5, 1]]"},
        {"dynamics.weights_2", "[[0.9, 0.1, 0.2], [0.1, -0.8, 0.3]]"},
        {"dynamics.weights_3", "[[-0.4, 0.1], [0.2, 0.5]]"},
        {"dynamics.offset_1", "[0.1, 0, -0.2]"},
        {"dynamics.noise", "0.2"}}},
      {"gp", joined(gp, {{"dynamics.noise", "0.1"}})},
      {"gp with a factor an axis",
       joined(gp, {{"dynamics.noise", "[[0.1, 0.04], [0.04, 0.2]]"}, {"dynamics.diffusion", "0.01"}})},
      {"formula",
       {{"dynamics.next",
         R"x(["x1 + a * (sin(x2) - x1^3 / 9) + u1 / 4", "x2 > 0 ? b * tanh(x2) : max(x1 / 2, -sqrt(1 + b^2)) + cos(t) / 9"])x"},
        {"dynamics.parameters", "{ a = 0.3, b = 0.8 }"},
        {"dynamics.noise", "0.2"}}},
      {"gp with a sum of kernels", joined(gp, {{"dynamics.noise", "0.1"},
                                               {"dynamics.kernel", "matern52 + periodic + linear"},
                                               {"dynamics.period", "7"}})},
      {"rbf",
       {{"dynamics.kind", "rbf"},
        {"dynamics.centres", "[[1, 0.5], [-1, 0.2], [0.1, -1]]"},
        {"dynamics.widths", "[1, 1.5, 0.8]"},
        {"dynamics.length_scale", "[1, 1.3]"},
        {"dynamics.W", "[[-0.6, 0.7, 0.1], [-0.3, 0.1, 0.8]]"},
        {"dynamics.B", "[[0.5, 0, 0.2], [-0.2, 0.3, 0]]"},
        {"dynamics.noise", "[0.2, 0.1]"}}},
      {"rbf that leaks, with heavy tails",
       {{"dynamics.kind", "rbf"},
        {"dynamics.basis", "normalised"},
        {"dynamics.leak", "0.3"},
        {"dynamics.degrees", "9"},
        {"dynamics.centres", "[[1, 0.5], [-1, 0.2], [0.1, -1]]"},
        {"dynamics.widths", "[1, 1.5, 0.8]"},
        {"dynamics.W", "[[-0.6, 0.7, 0.1], [-0.3, 0.1, 0.8]]"},
        {"dynamics.B", "[[0.5, 0, 0.2], [-0.2, 0.3, 0]]"},
        {"dynamics.noise", "[0.2, 0.1]"}}},
  };
  return all;
}

const std::vector<std::pair<std::string, Settings>>& every_emission() {
  static const Settings network{
      {"emission.kind", "mlp"},
      {"emission.weights_1", "[[1, 0.2], [-0.5, 1], [0.3, -0.7], [-1, -0.1]]"},
      {"emission.offset_1", "[0.3, 0.2, 0.1, 0.4]"},
      {"emission.weights_2", "[[0.6, 0, 0.2, -0.6], [0.1, 0.7, -0.5, 0], [0.3, 0.3, 0.1, 0.2]]"}};
  static const std::vector<std::pair<std::string, Settings>> all{
      {"gaussian", joined(loadings(), {{"emission.noise", "[0.5, 0.3, 0.8]"}})},
      {"correlated", joined(loadings(), {{"emission.noise", "[[0.5, 0.2, 0], [0.2, 0.6, -0.1], [0, -0.1, 0.8]]"}})},
      {"student_t",
       joined(loadings(), {{"emission.family", "student_t"}, {"emission.degrees", "3"}, {"emission.scale", "0.5"}})},
      {"poisson", joined(loadings(), {{"emission.family", "poisson"}})},
      {"bernoulli", joined(loadings(), {{"emission.family", "bernoulli"}})},
      {"gaussian mlp", joined(network, {{"emission.noise", "0.4"}})},
      {"correlated mlp", joined(network, {{"emission.noise", "[[0.5, 0.2, 0], [0.2, 0.6, -0.1], [0, -0.1, 0.8]]"}})},
      {"varying formula",
       {{"emission.mean", R"x(["g * x1 + u1", "softplus(x2) - abs(x1) / 2", "log(2 + x1^2) * logistic(x2)"])x"},
        {"emission.noise", R"x(["0.4 + g^2 * exp(-x1^2)"])x"},
        {"emission.parameters.g", "0.7"}}},
      {"poisson mlp", joined(network, {{"emission.family", "poisson"}})},
      {"mixed, with inputs",
       joined(loadings(), {{"emission.family", R"(["negative_binomial", "gaussian", "binomial"])"},
                           {"emission.D", "[[0.3], [-0.5], [0.4]]"},
                           {"emission.size", "3"},
                           {"emission.noise", "0.5"},
                           {"emission.trials", "4"}})},
      {"tuning curves",
       {{"emission.family", "poisson"},
        {"emission.kind", "rbf"},
        {"emission.centres", "[[1, 1], [-1, 1], [1, -1], [-1, -1]]"},
        {"emission.widths", "[1, 1.2, 0.9, 1]"},
        {"emission.W", "[[1, -0.5, 0, -1], [0, 0.8, -0.7, 0.2], [-1, 0, 0.5, 0.9]]"},
        {"proposal.kind", "guided"}}},
  };
  return all;
}

const std::vector<std::string>& every_proposal() {
  static const std::vector<std::string> all{"guided", "mlp", "linear", "scaled", "bootstrap"};
  return all;
}

Model assemble(const Settings& dynamics, const Settings& emission) {
  return with(parse_model("state = { dim = 2, mean = [0.3, -0.2], variance = [0.8, 1.3] }"),
              joined(dynamics, emission));
}

Settings learning_everything(const std::string& dynamics, const std::string& emission) {
  const std::string map = dynamics == "linear"          ? R"("A", "B", "offset", )"
                          : dynamics == "rnn"           ? R"("W", "B", "offset", "gain", "rate", )"
                          : dynamics == "formula"       ? R"("parameters", )"
                          : dynamics.starts_with("rbf") ? R"("W", "B", "centres", "widths", )"
                          : dynamics == "mlp"           ? R"("weights", )"
                                                        : "";
  const std::string noise = emission.starts_with("gaussian") ? R"(, "noise")"
                            : emission == "student_t"        ? R"(, "scale")"
                            : emission.starts_with("mixed")  ? R"(, "D", "size", "noise")"
                                                             : "";
  return {{"dynamics.learn", "[" + map + R"("noise"])"},
          {"emission.learn", (emission.ends_with("formula") ? R"(["parameters")"
                              : emission == "tuning curves" ? R"(["W", "offset", "centres", "widths")"
                              : emission.ends_with("mlp")   ? R"(["weights")"
                                                            : R"(["C", "offset")") +
                                 noise + "]"},
          {"proposal.kind", "bootstrap"}};
}

Outcome filter_all(const Problem& problem, const Options& options) {
  Filter filter(problem.model, options);
  Outcome run;
  const auto keep = [&](std::span<const Estimate> more) {
    run.estimates.insert(run.estimates.end(), more.begin(), more.end());
  };
  keep(filter.run(problem.data));
  keep(filter.flush());
  run.log_evidence = filter.summary().log_evidence;
  run.learned = filter.model();
  return run;
}

double mean_gap(const Outcome& a, const Outcome& b) { return gap(a, b, &Estimate::mean); }
double sd_gap(const Outcome& a, const Outcome& b) { return gap(a, b, &Estimate::sd); }

}  // namespace svmc::test

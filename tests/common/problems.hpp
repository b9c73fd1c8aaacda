// Models and data that several tests share.
#pragma once

#include <initializer_list>
#include <limits>
#include <string>
#include <utility>
#include <vector>

#include "svmc/svmc.hpp"

namespace svmc::test {

constexpr double kMissing = std::numeric_limits<double>::quiet_NaN();

struct Problem {
  Model model;
  Recording data;
};

using Settings = std::vector<std::pair<std::string, std::string>>;

Matrix matrix(std::initializer_list<std::initializer_list<double>> rows);
Model with(Model model, const Settings& settings);
Problem with(const Problem& problem, const Settings& settings);

/// The model with data of its own, driven by sinusoids if it takes inputs.
Problem simulated(const Model& model, int steps, std::size_t inputs = 0);

/// x' = 0.9x + N(0, 0.25), y = x + N(0, 1), and five rows.
Problem scalar_problem();

/// Two states, one input, three channels, every covariance full, and some values missing.
Problem coupled_problem();

/// Pieces of models with two states, one input and three channels, by name. Any one of each kind fit together.
const std::vector<std::pair<std::string, Settings>>& every_dynamics();
const std::vector<std::pair<std::string, Settings>>& every_emission();
const std::vector<std::string>& every_proposal();
Model assemble(const Settings& dynamics, const Settings& emission);

/// For the pieces of those names.
Settings learning_everything(const std::string& dynamics, const std::string& emission);

struct Outcome {
  std::vector<Estimate> estimates;
  double log_evidence = 0;
  Model learned;
};

Outcome filter_all(const Problem& problem, const Options& options);

/// The largest difference between two runs' means, and between their sds.
double mean_gap(const Outcome& a, const Outcome& b);
double sd_gap(const Outcome& a, const Outcome& b);

/// The message of the InputError that a call throws.
template <class Call>
std::string refusal(Call call) {
  try {
    call();
  } catch (const InputError& error) {
    return error.what();
  }
  return "nothing was thrown";
}

}  // namespace svmc::test

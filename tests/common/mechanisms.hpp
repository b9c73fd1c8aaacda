// Mechanisms that several tests share, with their exact answers.
#pragma once

#include <cmath>
#include <random>

#include "common/every_backend.hpp"
#include "common/oracles.hpp"

namespace svmc::test {

/// Each model takes seconds to compile, so a few tests serve the compiled kernels.
#define SVMC_SKIP_COMPILED() \
  if (compiles()) GTEST_SKIP() << "the general kernels run the same statements"

/// x' = a·x + N(0, 0.25), y = x + N(0, 1), with a to be estimated.
inline Model unknown_decay() {
  return parse_model(R"(parameters.a = { value = 0.3, range = [0, 1] }
                        state = { dim = 1, mean = 0, variance = 1 }
                        dynamics = { next = ["a * x1"], noise = 0.25 }
                        emission = { C = 1, noise = 1 })");
}

/// The scalar Kalman filter, where step(t) gives the slope, the shift and the noise of the move into row t.
template <class Step>
double scalar_evidence(const std::vector<double>& rows, double prior, double sensor, Step step) {
  double mean = 0;
  double variance = prior;
  double evidence = 0;
  for (std::size_t t = 0; t < rows.size(); ++t) {
    if (t > 0) {
      const auto [slope, shift, noise] = step(t);
      std::tie(mean, variance) = std::pair(slope * mean + shift, slope * slope * variance + noise);
    }
    evidence += std::log(normal_density(rows[t], mean, variance + sensor));
    mean += variance / (variance + sensor) * (rows[t] - mean);
    variance *= sensor / (variance + sensor);
  }
  return evidence;
}

inline double decay_evidence(const Recording& data, double a) {
  return scalar_evidence(data.observations.values, 1, 1, [=](std::size_t) { return std::tuple(a, 0.0, 0.25); });
}

inline Recording decay_rows(std::size_t count, unsigned seed) {
  std::mt19937 random(seed);
  std::normal_distribution normal;
  Recording data{{count, 1}};
  for (double x = normal(random); data.observations.values.size() < count; x = 0.8 * x + 0.5 * normal(random))
    data.observations.values.push_back(x + normal(random));
  return data;
}

}  // namespace svmc::test

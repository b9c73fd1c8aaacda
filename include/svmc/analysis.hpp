// What a filter can say beyond its estimate: where the state goes next, and what it has learned of the dynamics.
// The work that grows with the particles or the paths runs on the filter's own back end. The filter is left untouched.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "svmc/base.hpp"

namespace svmc {

struct ForecastOptions {
  std::int64_t steps = 1;
  std::int64_t paths = 1000;
  Matrix inputs = {};    ///< a row for each step, if the model takes inputs
  bool samples = false;  ///< whether to keep the paths themselves
  std::uint64_t seed = 0;
  std::vector<double> times = {};      ///< for a mechanism: one for each step. By default they go on by the last gap
  std::vector<double> quantiles = {};  ///< in per cent
};

/// A row for each step ahead.
struct Band {
  Matrix mean = {};
  Matrix low = {};   ///< the 5% point
  Matrix high = {};  ///< the 95% point
  Matrix sd = {};
  std::vector<Matrix> quantiles = {};  ///< one for each that was asked for
};

struct Forecast {
  Band states = {};
  Band observations = {};  ///< with their noise
  /// With `samples`: one matrix for each path.
  std::vector<Matrix> state_paths = {};
  std::vector<Matrix> observation_paths = {};
  /// Of the paths, those that a GP's trend or a learned network took so far from the data that they were held.
  double share_held = 0;
  std::vector<double> times = {};  ///< of the steps, for a mechanism or if they were given
};

/// The distribution of the next state from each of some points, a row for each: the mixture of the paper's eq. 65–69.
struct Field {
  Matrix next = {};
  Matrix sd = {};  ///< the process noise included
};

/// One of a mechanism's [functions], and where it is worth drawing: for an argument that is a state, the range that the
/// estimates have visited, and for any other that of the inducing points.
struct FunctionRange {
  std::string name = {};
  std::vector<std::string> arguments = {};  ///< a label for each
  std::vector<double> low = {};
  std::vector<double> high = {};
};

/// Such a function at each of some points. The sd is without its `noise`.
struct FunctionValues {
  std::vector<double> value = {};
  std::vector<double> sd = {};
};

/// A model about an operating point, as the discrete-time system that python-control and MATLAB take:
///
///   δs_{t+1} = a·δs_t + b·δu_t,   δy_t = c·δs_t + d·δu_t
///
/// s_t is the state before row t: x_{t−1}, and with `state.lags` the states and then the inputs before that.
struct StateSpace {
  Matrix a = {};
  Matrix b = {};
  Matrix c = {};
  Matrix d = {};
  std::vector<double> state = {};    ///< s at the operating point
  std::vector<double> outputs = {};  ///< y there
};

enum class Stability { stable, saddle, unstable };

constexpr const char* stability_name(Stability stability) {
  return stability == Stability::stable ? "stable" : stability == Stability::saddle ? "saddle" : "unstable";
}

struct FixedPoint {
  std::vector<double> state = {};
  Stability stability = Stability::stable;
};

}  // namespace svmc

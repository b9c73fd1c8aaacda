// The keys that any kind of model may have: [parameters], the states' names, and the length of a step.
#pragma once

#include <optional>

#include "host/model/key_reader.hpp"

namespace svmc {

struct Parameter {
  std::string name;
  double value = 0;
  std::optional<std::pair<double, double>> range = {};  ///< on which its prior is uniform, if it is to be estimated
  bool learn = false;
  std::string key = {};  ///< of its value
};

/// In the order of their names. One with no value has the middle of its range.
std::vector<Parameter> read_parameters(KeyReader& reader);

/// x1, x2, … unless state.names gives others.
Words read_state_names(KeyReader& reader, int dim);

/// The states' names, and the parameters at their values.
Scope shared_scope(KeyReader& reader, int dim);

/// Refuses a value outside the parameter's range.
void check_range(const Parameter& parameter, double value);

/// The logit of a value's place in the parameter's range, and back. A value at an end is taken from just inside.
double logit_of(const Parameter& parameter, double value);
double value_at(const Parameter& parameter, double logit);

/// 0 if it is not given.
double read_time_step(KeyReader& reader);

}  // namespace svmc

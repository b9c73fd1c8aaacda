// The keys that any kind of model may have: [parameters], the states' names, and the length of a step.
#pragma once

#include <optional>

#include "host/formula/scope.hpp"
#include "host/model/key_reader.hpp"

namespace svmc {

struct Parameter {
  std::string name;
  double value = 0;
  std::optional<std::pair<double, double>> range = {};  ///< on which its prior is uniform, if it is to be estimated
  bool learn = false;
  std::string key = {};    ///< of its value
  std::string array = {};  ///< the name of the one that it is in, if any
  std::size_t place = 0;   ///< among that key's numbers
  bool has_prior = false;

  /// The elements of an array are constants, unless the model means them to be estimated.
  bool is_constant() const { return !array.empty() && !range && !has_prior && !learn; }
};

/// A name of the state, or a formula of the emission.
struct Group {
  std::string name;
  int length = 0;  ///< 0 unless it is an array

  int size() const { return std::max(length, 1); }
};

Words element_names(std::span<const Group> groups);

/// The sizes of a parameter that is an array, or else none. A matrix of one row or column is a vector.
std::vector<int> shape_of(const Numbers& numbers);

void put_parameter(Entries& entries, const Parameter& parameter, double value);

/// In the order of their names. One with no value has the middle of its range.
std::vector<Parameter> read_parameters(KeyReader& reader);

/// Those of state.names.
std::vector<Group> read_state_groups(KeyReader& reader);

/// x1, x2, … unless state.names gives others.
std::vector<Group> read_state_groups(KeyReader& reader, int dim);

/// Those that data.inputs names.
std::map<std::string, FormulaGraph::Node> read_input_names(KeyReader& reader);

/// The states' and the inputs' names, and the parameters at their values.
Scope shared_scope(KeyReader& reader, int dim);

/// Refuses a value outside the parameter's range.
void check_range(const Parameter& parameter, double value);

/// The logit of a value's place in the parameter's range, and back. A value at an end is taken from just inside.
double logit_of(const Parameter& parameter, double value);
double value_at(const Parameter& parameter, double logit);

/// 0 if it is not given.
double read_time_step(KeyReader& reader);

}  // namespace svmc

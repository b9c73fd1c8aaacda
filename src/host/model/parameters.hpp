// The keys that any kind of model may have: [parameters], the states' names, and the length of a step.
#pragma once

#include <optional>

#include "host/formula/scope.hpp"
#include "host/model/key_reader.hpp"
#include "host/model/prior.hpp"

namespace svmc {

struct Parameter {
  std::string name;
  double value = 0;
  std::optional<Prior> prior = {};  ///< if it is to be estimated
  bool learn = false;
  std::string key = {};    ///< of its value
  std::string array = {};  ///< the name of the one that it is in, if any
  std::size_t place = 0;   ///< among that key's numbers
  bool by_trial = false;   ///< if it is in an array, its place is its trial
  bool fixed = false;      ///< learning.fix names it

  /// The elements of an array are constants, unless the model means them to be estimated.
  bool is_constant() const { return !array.empty() && !prior && !learn && !by_trial; }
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

/// In the order of their names. One with no value has its prior's median.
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

/// 0 if it is not given.
double read_time_step(KeyReader& reader);

}  // namespace svmc

// What the names in a formula mean, and the formula as nodes of a graph. Arrays and sums are written out in full.
#pragma once

#include <memory>

#include "host/formula/graph.hpp"
#include "host/formula/syntax.hpp"
#include "svmc/base.hpp"

namespace svmc {

/// A vector or a matrix as a function. See math/table.hpp.
struct TableFunction {
  int place = 0;
  std::vector<double> low = {};    ///< for each argument, its first node
  std::vector<double> scale = {};  ///< and its nodes to a unit

  int look_up(FormulaGraph& graph, std::span<const int> arguments) const;
};

struct Callable {
  int number = 0;
  int arguments = 0;
};

/// A name is looked for in this order, with the built-in ones before the columns.
struct Scope {
  int dim = 0;
  std::map<std::string, FormulaGraph::Node> names = {};
  bool draws = false;
  /// The sizes of each array, whose elements are among the names: see element_name.
  std::map<std::string, std::vector<int>> arrays = {};
  std::shared_ptr<const std::map<std::string, Formula>> definitions =
      std::make_shared<std::map<std::string, Formula>>();
  std::map<std::string, TableFunction> tables = {};
  std::map<std::string, FormulaGraph::Node> indices = {};  ///< and what else is built in for this formula alone
  std::map<std::string, FormulaGraph::Node> columns = {};
  std::map<std::string, Callable> functions = {};  ///< the unknown ones
  bool calls = false;                              ///< whether it may call those

  bool is_users(const std::string& name) const {
    return names.contains(name) || arrays.contains(name) || definitions->contains(name);
  }
};

/// The data may yet prove to have an input of this name.
struct UnknownName : InputError {
  UnknownName(const std::string& message, std::string which) : InputError(message), name(std::move(which)) {}
  std::string name;
};

/// "S_3", or "contacts_1_2".
std::string element_name(const std::string& array, std::span<const int> subscripts);
inline std::string element_name(const std::string& array, int subscript) {
  return element_name(array, {&subscript, 1});
}

inline FormulaGraph::Node constant_node(double value) { return {.kind = FormulaGraph::Kind::constant, .value = value}; }

/// The node of a formula, or of a part of one.
int expand(FormulaGraph& graph, const Formula& formula, const Scope& scope, const Expression* part = nullptr);

/// The nodes for so many targets. Only `leave` has several.
std::vector<int> expand_for(std::size_t targets, FormulaGraph& graph, const Formula& formula, const Scope& scope);

/// The name of the element that a part of a formula subscripts.
std::string element_in(FormulaGraph& graph, const Formula& formula, const Scope& scope, const Expression& element);

/// The length of the first array that an index alone subscripts, or 0. Unless it is `declared`, it may be a sum's own.
int length_of(const std::string& index, const Formula& formula, const Scope& scope, bool declared);

/// Whether a formula gives this name a meaning that no user's may shadow.
bool is_reserved_name(const std::string& name);

}  // namespace svmc

// Formulas as a graph of operations, in which a repeated part is one node and a constant part is its value.
#pragma once

#include <map>
#include <span>
#include <string>
#include <tuple>
#include <vector>

#include "math/formula.hpp"

namespace svmc {

class FormulaGraph {
 public:
  enum class Kind { constant, state, input, time, parameter, operation };

  struct Node {
    Kind kind;
    math::Op op = math::Op::add;
    int a = 0;  ///< the first operand's node, or the number of a state, input or parameter
    int b = 0;
    double value = 0;

    auto key() const { return std::tuple(kind, op, a, b, value); }
  };

  int constant(double value) { return add({.kind = Kind::constant, .value = value}); }
  int variable(Kind kind, int index) { return add({.kind = kind, .a = index}); }
  int operation(math::Op op, int a, int b);
  int operation(math::Op op, int a) { return operation(op, a, constant(0)); }

  /// Each comes after its operands.
  const std::vector<Node>& nodes() const { return nodes_; }

  /// How many states or inputs the formulas need.
  int count(Kind kind) const;

  /// The value of each output.
  std::vector<double> evaluate(std::span<const double> state, std::span<const double> inputs, double time,
                               std::span<const double> parameters) const;

  std::vector<int> outputs;

 private:
  int add(const Node& node);

  std::vector<Node> nodes_;
  std::map<std::tuple<Kind, math::Op, int, int, double>, int> known_;
};

/// Parses one formula into the graph, as its next output. A mistake is shown with a caret under it, after `context`.
void parse_formula(FormulaGraph& graph, const std::string& text, int dim, const std::vector<std::string>& parameters,
                   const std::string& context);

/// Whether a formula gives this name a meaning of its own.
bool is_reserved_name(const std::string& name);

}  // namespace svmc

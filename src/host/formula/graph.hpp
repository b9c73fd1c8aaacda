// Formulas as a graph of operations, in which a repeated part is one node and a constant part is its value.
#pragma once

#include <array>
#include <functional>
#include <map>
#include <span>
#include <string>
#include <tuple>
#include <vector>

#include "math/routine.hpp"

namespace svmc {

class FormulaGraph {
 public:
  enum class Kind { constant, state, input, time, parameter, operation, special };

  struct Node {
    Kind kind;
    math::Op op = math::Op::add;
    int a = 0;  ///< the first operand's node, or the number of a state, input or parameter
    int b = 0;
    double value = 0;
    math::Special special = math::Special::none;
    int c = 0;  ///< a third operand; or a draw's number, which keeps it apart from every other

    auto key() const { return std::tuple(kind, op, a, b, value, special, c); }
    bool is_draw() const { return special >= math::Special::normal; }
    bool is_leaf() const { return kind < Kind::operation; }
    /// Of a node that is no leaf.
    std::array<int, 3> operands() const { return {a, b, kind == Kind::special && !is_draw() ? c : b}; }
  };

  int add(const Node& node);
  int constant(double value) { return add({.kind = Kind::constant, .value = value}); }
  int variable(Kind kind, int index) { return add({.kind = kind, .a = index}); }
  int operation(math::Op op, int a, int b);
  int operation(math::Op op, int a) { return operation(op, a, constant(0)); }
  int special(math::Special which, int a, int b, int c) {
    return add({.kind = Kind::special, .a = a, .b = b, .special = which, .c = c});
  }
  int draw(math::Special law, int a, int b) { return special(law, a, b, draws_++); }
  /// What is left of a once the nearest multiple of b is taken away.
  int remainder(int a, int b);

  void swap(FormulaGraph& other) {
    if (&other != this) std::swap(*this, other);
  }

  /// Each comes after its operands.
  const std::vector<Node>& nodes() const { return nodes_; }

  /// How many states or inputs the formulas need.
  int count(Kind kind) const;

  /// Whether each node is one of these, or leads to one by a way that passes through none that is `known`.
  std::vector<bool> needed_for(std::span<const int> results, const std::map<int, int>& known = {}) const;

  /// Whether these need a node that is `sought`.
  bool reads(std::span<const int> results, const std::function<bool(const Node&)>& sought) const;

  std::vector<int> outputs;

 private:
  std::vector<Node> nodes_;
  std::map<std::tuple<Kind, math::Op, int, int, double, math::Special, int>, int> known_;
  int draws_ = 0;
};

/// What a formula may name. These names come before the built-in ones.
struct Scope {
  int dim = 0;
  std::map<std::string, FormulaGraph::Node> names = {};
  bool draws = false;
};

/// Parses one formula into the graph, and returns its node. A mistake is shown with a caret under it, after `context`.
int parse_formula(FormulaGraph& graph, const std::string& text, const Scope& scope, const std::string& context);

/// The names in a formula, read without parsing it. A function's ends with its bracket.
std::vector<std::string> names_in_formula(const std::string& text);

/// Whether the name, with its bracket, is that of a distribution.
bool is_draw_name(const std::string& name);

/// Letters, digits and underscores, and no digit first.
bool is_plain_name(const std::string& name);

/// Whether a formula gives this name a meaning of its own.
bool is_reserved_name(const std::string& name);

}  // namespace svmc

// Formulas as a graph of operations, in which a repeated part is one node and a constant part is its value.
#pragma once

#include <array>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <tuple>
#include <vector>

#include "math/routine.hpp"

namespace svmc {

class FormulaGraph {
 public:
  /// An `observation` is one of the row's values. A `channel` is the value, or with a = 1 the number, of any one in
  /// turn.
  enum class Kind { constant, state, input, time, parameter, observation, channel, operation, special };

  /// The nodes of Kind::time: t, dt, when the step starts, and the trial's number from 0.
  enum Clock { kTime, kDuration, kStepStart, kTrial, kClocks };

  struct Node {
    Kind kind;
    math::Op op = math::Op::add;
    int a = 0;  ///< the first operand's node, or the number of a state, input or parameter
    int b = 0;
    double value = 0;
    math::Special special = math::Special::none;
    int c = 0;  ///< a third operand; a table's place; or a draw's number, which keeps it apart from every other

    auto key() const { return std::tuple(kind, op, a, b, value, special, c); }
    bool is_draw() const { return special >= math::Special::normal; }
    bool is_call() const { return special >= math::Special::call; }
    int function() const { return static_cast<int>(special) - static_cast<int>(math::Special::call); }
    bool is_fused() const { return special >= math::Special::multiply_add && !is_draw(); }
    bool reads_table() const { return special == math::Special::table || special == math::Special::locate; }
    bool is_leaf() const { return kind < Kind::operation; }
    /// Of a node that is no leaf.
    std::array<int, 3> operands() const {
      return {a, b, kind == Kind::special && !reads_table() && (!is_draw() || is_call()) ? c : b};
    }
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
  /// Of an unknown function. Calls with the same arguments are one draw.
  int call(int function, int a, int b, int c) {
    return special(static_cast<math::Special>(static_cast<int>(math::Special::call) + function), a, b, c);
  }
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

/// Arithmetic on the nodes of one graph.
struct GraphBuilder {
  FormulaGraph& graph;

  int number(double value) const { return graph.constant(value); }
  int with(math::Op op, int a, int b) const { return graph.operation(op, a, b); }
  int of(math::Op op, int a) const { return graph.operation(op, a); }
  int plus(int a, int b) const { return with(math::Op::add, a, b); }
  int minus(int a, int b) const { return with(math::Op::subtract, a, b); }
  int times(int a, int b) const { return with(math::Op::multiply, a, b); }
  int over(int a, int b) const { return with(math::Op::divide, a, b); }
  int square(int a) const { return times(a, a); }
  int negative(int a) const { return minus(number(0), a); }
  int is_zero(int a) const { return with(math::Op::equal, a, number(0)); }
  /// Each side counts only where it is taken, even if it is not a number.
  int only_if(int condition, int yes) const { return with(math::Op::keep, condition, yes); }
  int either(int condition, int yes, int no) const {
    const int otherwise = with(math::Op::drop, condition, no);
    return yes == number(0)  ? otherwise
           : no == number(0) ? only_if(condition, yes)
                             : plus(otherwise, only_if(condition, yes));
  }
  int normal() const { return graph.draw(math::Special::normal, number(0), number(0)); }

  /// Its value, if it is a constant.
  std::optional<double> settled(int node) const {
    const FormulaGraph::Node& own = graph.nodes()[node];
    return own.kind == FormulaGraph::Kind::constant ? std::optional(own.value) : std::nullopt;
  }
};

}  // namespace svmc

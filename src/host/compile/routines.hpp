// A graph of formulas as the statements of math/routine.hpp.
#pragma once

#include "host/formula/graph.hpp"

namespace svmc {

/// In its graph, a node of Kind::state is an entry of the work array, and one of Kind::input an entry of the values.
class RoutineWriter {
 public:
  struct Assignment {
    int target;  ///< in the work array
    int node;
  };
  using Assignments = std::vector<Assignment>;

  /// It appends constants and statements to `values`.
  RoutineWriter(const FormulaGraph& graph, std::vector<double>& values) : graph_(graph), values_(values) {}

  /// The assignments take effect together. The work array is free from `first_free` on, which is beyond their targets.
  math::Routine write(const Assignments& assignments, int first_free) { return write(assignments, first_free, true); }

  /// The results lie from `first` on.
  math::Formulas write_formulas(std::span<const int> outputs, int first);

  /// The assignments of some nodes to the entries from `first` on.
  static Assignments in_turn(std::span<const int> nodes, int first);

  std::map<int, int> known;  ///< the operands of nodes that later routines are to find computed
  std::map<int, int> draws;  ///< the place of each statement that draws, by its node
  int work_size = 0;         ///< the most that any routine has needed

 private:
  math::Routine write(const Assignments& assignments, int first_free, bool reuses);
  int operand_of_leaf(int node);
  /// Two normals of one routine share two, side by side.
  int take_words(math::Special law);

  const FormulaGraph& graph_;
  std::vector<double>& values_;
  std::map<int, int> constants_;
  int words_ = 0;
  std::optional<int> open_pair_;  ///< the words of a normal that has no partner yet
  int end_ = 0;                   ///< of the last routine's work
};

/// Copies one graph into another, and returns the new nodes. `leaf` gives that of each state, parameter, input and
/// time, and `known` that of any other node that is to be replaced.
///
/// 1 − exp(x) for a tiny x would be mostly rounding, and it is how a rate becomes a chance. So it and
/// exp(x) − 1 become one operation.
std::vector<int> transcribe(const FormulaGraph& from, FormulaGraph& to,
                            const std::function<int(const FormulaGraph::Node&)>& leaf,
                            const std::map<int, int>& known = {});

}  // namespace svmc

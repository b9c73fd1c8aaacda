// A graph of formulas as the statements of math/routine.hpp.
#pragma once

#include <functional>

#include "host/formula/graph.hpp"

namespace svmc {

class RoutineWriter {
 public:
  struct Assignment {
    int target;  ///< a register
    int node;
  };

  /// `operand_of` places each state, parameter, input and time. The registers from `first_temporary` on are free.
  RoutineWriter(std::function<int(const FormulaGraph::Node&)> operand_of, int first_temporary)
      : registers(first_temporary), operand_of_(std::move(operand_of)), first_temporary_(first_temporary) {}

  /// The assignments take effect together, at the end.
  math::Routine write(const FormulaGraph& graph, const std::vector<Assignment>& assignments);

  static int row_operand(int index) { return ~(2 * index + 1); }

  std::vector<math::Statement> code;
  std::vector<double> constants;
  std::map<int, int> draws;  ///< the statement of each, by its number in the graph
  int registers;

 private:
  int constant_operand(double value);
  /// A normal takes two, side by side.
  int take_words(math::Special law);

  std::function<int(const FormulaGraph::Node&)> operand_of_;
  int first_temporary_;
  int words_ = 0;
};

/// Copies one graph into another, and returns the new nodes. `leaf` gives that of each state, parameter, input and
/// time.
///
/// 1 − exp(x) for a tiny x would be mostly rounding, and it is how a rate becomes a chance. So it and
/// exp(x) − 1 become one operation.
std::vector<int> transcribe(const FormulaGraph& from, FormulaGraph& to,
                            const std::function<int(const FormulaGraph::Node&)>& leaf);

}  // namespace svmc

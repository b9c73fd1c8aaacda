// What the particles or the steps of a row have in common is computed once, by a routine of its own.
#pragma once

#include "host/compile/routines.hpp"

namespace svmc {

/// What a node varies with, beyond the row: any of these bits. The loop over channels counts its turns as steps.
enum Variation : unsigned { kWithStep = 1, kWithParticle = 2 };

class Hoisting {
 public:
  /// `of_work` gives the variation of each entry of the work array that the graph reads.
  Hoisting(const FormulaGraph& graph, const std::function<unsigned(int)>& of_work) : graph_(graph) {
    for (const FormulaGraph::Node& node : graph.nodes()) {
      unsigned own = node.kind == FormulaGraph::Kind::state ? of_work(node.a)
                     : node.is_draw()                       ? kWithStep | kWithParticle
                                                            : 0;
      for (const int operand : node.operands()) own |= node.is_leaf() ? 0 : variations_[operand];
      variations_.push_back(own);
    }
  }

  /// The computed nodes of just this variation that the rest of the routines read.
  std::vector<int> frontier(std::initializer_list<const RoutineWriter::Assignments*> routines,
                            unsigned variation) const {
    std::vector<int> read;
    for (const RoutineWriter::Assignments* routine : routines) {
      for (const RoutineWriter::Assignment& assignment : *routine) read.push_back(assignment.node);
    }
    const std::vector<bool> needed = graph_.needed_for(read);
    for (std::size_t n = 0; n < needed.size(); ++n) {
      if (needed[n] && !graph_.nodes()[n].is_leaf() && variations_[n] != variation)
        std::ranges::copy(graph_.nodes()[n].operands(), std::back_inserter(read));
    }
    std::erase_if(read, [&](int n) { return variations_[n] != variation || graph_.nodes()[n].is_leaf(); });
    std::ranges::sort(read);
    read.erase(std::unique(read.begin(), read.end()), read.end());
    return read;
  }

 private:
  const FormulaGraph& graph_;
  std::vector<unsigned> variations_;
};

}  // namespace svmc

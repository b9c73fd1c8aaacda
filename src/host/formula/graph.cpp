#include "host/formula/graph.hpp"

#include <algorithm>
#include <cmath>

#include "math/scalar_lanes.hpp"

namespace svmc {

int FormulaGraph::add(const Node& node) {
  const auto [place, added] = known_.emplace(node.key(), static_cast<int>(nodes_.size()));
  if (added) nodes_.push_back(node);
  return place->second;
}

int FormulaGraph::operation(math::Op op, int a, int b) {
  if (nodes_[a].kind == Kind::constant && nodes_[b].kind == Kind::constant) {
    const double value = math::apply<DoubleLanes>(op, nodes_[a].value, nodes_[b].value);
    if (std::isfinite(value)) return constant(value);
  }
  return add({Kind::operation, op, a, b});
}

int FormulaGraph::remainder(int a, int b) {
  using math::Op;
  const int nearest = operation(Op::floor, operation(Op::add, operation(Op::divide, a, b), constant(0.5)));
  return operation(Op::subtract, a, operation(Op::multiply, b, nearest));
}

std::vector<bool> FormulaGraph::needed_for(std::span<const int> results, const std::map<int, int>& known) const {
  std::vector<bool> needed(nodes_.size());
  for (const int node : results) needed[node] = true;
  for (int n = static_cast<int>(nodes_.size()); n-- > 0;) {
    if (!needed[n] || nodes_[n].is_leaf() || known.contains(n)) continue;
    for (const int operand : nodes_[n].operands()) needed[operand] = true;
  }
  return needed;
}

bool FormulaGraph::reads(std::span<const int> results, const std::function<bool(const Node&)>& sought) const {
  const std::vector<bool> needed = needed_for(results);
  for (std::size_t n = 0; n < needed.size(); ++n) {
    if (needed[n] && sought(nodes_[n])) return true;
  }
  return false;
}

int FormulaGraph::count(Kind kind) const {
  int needed = 0;
  for (const Node& node : nodes_) needed = node.kind == kind ? std::max(needed, node.a + 1) : needed;
  return needed;
}

}  // namespace svmc

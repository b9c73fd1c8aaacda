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

std::vector<bool> FormulaGraph::needed_for(std::span<const int> results) const {
  std::vector<bool> needed(nodes_.size());
  for (const int node : results) needed[node] = true;
  for (std::size_t i = nodes_.size(); i-- > 0;) {
    const Node& node = nodes_[i];
    if (!needed[i] || node.kind < Kind::operation) continue;
    needed[node.a] = needed[node.b] = true;
    if (node.kind == Kind::special && !node.is_draw()) needed[node.c] = true;
  }
  return needed;
}

int FormulaGraph::count(Kind kind) const {
  int needed = 0;
  for (const Node& node : nodes_) needed = node.kind == kind ? std::max(needed, node.a + 1) : needed;
  return needed;
}

std::vector<double> FormulaGraph::evaluate(std::span<const double> state, std::span<const double> inputs, double time,
                                           std::span<const double> parameters) const {
  std::vector<double> values;
  for (const Node& node : nodes_) {
    const std::span<const double> named = node.kind == Kind::state   ? state
                                          : node.kind == Kind::input ? inputs
                                                                     : parameters;
    values.push_back(node.kind == Kind::operation  ? math::apply<DoubleLanes>(node.op, values[node.a], values[node.b])
                     : node.kind == Kind::constant ? node.value
                     : node.kind == Kind::time     ? time
                                                   : named[node.a]);
  }
  std::vector<double> results(outputs.size());
  std::ranges::transform(outputs, results.begin(), [&](int node) { return values[node]; });
  return results;
}

}  // namespace svmc

#include "host/compile/routines.hpp"

#include <algorithm>

namespace svmc {

int RoutineWriter::constant_operand(double value) {
  constants.push_back(value);
  return ~(2 * static_cast<int>(constants.size() - 1));
}

int RoutineWriter::take_words(math::Special law) {
  if (law != math::Special::normal) return words_++;
  words_ += words_ % 2 + 2;
  return words_ - 2;
}

math::Routine RoutineWriter::write(const FormulaGraph& graph, const std::vector<Assignment>& assignments) {
  using Kind = FormulaGraph::Kind;
  const std::vector<FormulaGraph::Node>& nodes = graph.nodes();
  std::vector<int> results(assignments.size());
  std::ranges::transform(assignments, results.begin(), &Assignment::node);
  const std::vector<bool> needed = graph.needed_for(results);
  const auto operands_of = [](const FormulaGraph::Node& node) {
    return node.kind == Kind::special && !node.is_draw() ? std::vector{node.a, node.b, node.c}
                                                         : std::vector{node.a, node.b};
  };
  std::vector<std::size_t> last_use(nodes.size());
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    for (const int operand : needed[i] && nodes[i].kind >= Kind::operation ? operands_of(nodes[i]) : std::vector<int>())
      last_use[operand] = i;
  }
  for (const int result : results) last_use[result] = nodes.size();

  const int begin = static_cast<int>(code.size());
  std::vector<int> free;
  int fresh = first_temporary_;
  const auto take_register = [&] {
    if (free.empty()) free.push_back(fresh++);
    const int taken = free.back();
    free.pop_back();
    return taken;
  };
  std::vector<int> places(nodes.size());
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    const FormulaGraph::Node& node = nodes[i];
    if (!needed[i]) continue;
    if (node.kind < Kind::operation) {
      places[i] = node.kind == Kind::constant ? constant_operand(node.value) : operand_of_(node);
      continue;
    }
    const std::vector<int> operands = operands_of(node);
    const int third = node.is_draw() ? take_words(node.special) : places[operands.back()];
    for (const int operand : operands) {
      if (places[operand] >= first_temporary_ && last_use[operand] == i &&
          std::ranges::count(free, places[operand]) == 0)
        free.push_back(places[operand]);
    }
    if (node.is_draw()) draws[node.c] = static_cast<int>(code.size());
    code.push_back({node.special, node.op, places[i] = take_register(), places[node.a], places[node.b], third});
  }

  // A register that is itself assigned to is first put aside, as when two states swap.
  const auto copy = [&](int to, int from) { code.push_back({math::Special::copy, {}, to, from, from, from}); };
  std::vector<int> sources;
  for (const auto [target, node] : assignments) {
    int& source = sources.emplace_back(places[node]);
    if (source != target && std::ranges::count(assignments, source, &Assignment::target) > 0)
      copy(source = take_register(), places[node]);
  }
  for (std::size_t i = 0; i < assignments.size(); ++i) {
    if (sources[i] != assignments[i].target) copy(assignments[i].target, sources[i]);
  }
  registers = std::max(registers, fresh);
  return {begin, static_cast<int>(code.size())};
}

std::vector<int> transcribe(const FormulaGraph& from, FormulaGraph& to,
                            const std::function<int(const FormulaGraph::Node&)>& leaf) {
  using Kind = FormulaGraph::Kind;
  using math::Op;
  const int zero = to.constant(0);
  const int one = to.constant(1);
  const auto is_exp = [&](int node) {
    return to.nodes()[node].kind == Kind::operation && to.nodes()[node].op == Op::exp;
  };
  const auto less_one = [&](int node) {
    return to.special(math::Special::exp_less_one, to.nodes()[node].a, zero, zero);
  };
  std::vector<int> copies;
  for (const FormulaGraph::Node& node : from.nodes()) {
    if (node.kind < Kind::operation) {
      copies.push_back(node.kind == Kind::constant ? to.constant(node.value) : leaf(node));
      continue;
    }
    const int a = copies[node.a];
    const int b = copies[node.b];
    copies.push_back(node.is_draw()                                     ? to.draw(node.special, a, b)
                     : node.op == Op::subtract && a == one && is_exp(b) ? to.operation(Op::subtract, zero, less_one(b))
                     : node.op == Op::subtract && b == one && is_exp(a) ? less_one(a)
                     : node.op == Op::multiply && b == one              ? a
                                                                        : to.operation(node.op, a, b));
  }
  return copies;
}

}  // namespace svmc

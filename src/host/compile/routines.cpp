#include "host/compile/routines.hpp"

#include <algorithm>
#include <set>
#include <utility>

namespace svmc {
namespace {

using Node = FormulaGraph::Node;

/// A product that only one sum or difference reads becomes a part of its statement.
void fuse_products(std::map<int, Node>& computed, std::span<const int> results) {
  using math::Op;
  using enum math::Special;
  std::map<int, int> uses;
  for (const int result : results) ++uses[result];
  for (const auto& [n, node] : computed) {
    for (const int operand : {node.a, node.b}) ++uses[operand];
    if (node.operands()[2] != node.b) ++uses[node.c];
  }
  const auto is = [](const Node& node, Op op) { return node.kind == FormulaGraph::Kind::operation && node.op == op; };
  const auto is_lone_product = [&](int n) {
    return uses[n] == 1 && computed.contains(n) && is(computed.at(n), Op::multiply);
  };
  for (auto& [n, node] : computed) {
    const bool first = is_lone_product(node.a);
    if (!(is(node, Op::add) || is(node, Op::subtract)) || !(first || is_lone_product(node.b))) continue;
    const Node product = computed.extract(first ? node.a : node.b).mapped();
    node = {.kind = FormulaGraph::Kind::special,
            .a = product.a,
            .b = product.b,
            .special = node.op == Op::add ? multiply_add
                       : first            ? multiply_subtract
                                          : subtract_product,
            .c = first ? node.b : node.a};
  }
}

}  // namespace

int RoutineWriter::operand_of_leaf(int node) {
  using Kind = FormulaGraph::Kind;
  const FormulaGraph::Node& leaf = graph_.nodes()[node];
  if (leaf.kind != Kind::constant) return leaf.kind == Kind::state ? leaf.a : ~leaf.a;
  const auto [place, added] = constants_.emplace(node, ~static_cast<int>(values_.size()));
  if (added) values_.push_back(leaf.value);
  return place->second;
}

int RoutineWriter::take_words(math::Special law) {
  if (law != math::Special::normal) return words_++;
  if (open_pair_) return *std::exchange(open_pair_, std::nullopt);
  words_ += words_ % 2 + 2;
  return *(open_pair_ = words_ - 2);
}

RoutineWriter::Assignments RoutineWriter::in_turn(std::span<const int> nodes, int first) {
  Assignments all;
  for (const int node : nodes) all.push_back({first++, node});
  return all;
}

math::Formulas RoutineWriter::write_formulas(std::span<const int> outputs, int first) {
  const int count = static_cast<int>(outputs.size());
  const math::Routine code = write(in_turn(outputs, first), first + count, false);
  return {code, first, end_ - first, count, {}};
}

math::Routine RoutineWriter::write(const Assignments& assignments, int first_free, bool reuses) {
  const std::vector<FormulaGraph::Node>& nodes = graph_.nodes();
  const int count = static_cast<int>(nodes.size());
  std::vector<int> results(assignments.size());
  std::ranges::transform(assignments, results.begin(), &Assignment::node);
  const std::vector<bool> needed = graph_.needed_for(results, known);
  std::map<int, Node> computed;
  for (int n = 0; n < count; ++n) {
    if (needed[n] && !nodes[n].is_leaf() && !known.contains(n)) computed.emplace(n, nodes[n]);
  }
  if (reuses) fuse_products(computed, results);
  std::vector<int> last_use(count);
  for (const auto& [n, node] : computed) {
    for (const int operand : node.operands()) last_use[operand] = n;
  }
  std::map<int, int> target_of;
  for (const auto [target, node] : assignments) std::tie(last_use[node], target_of[node]) = std::pair(count, target);
  std::vector<int> places(count);
  std::map<int, int> last_read;  // of each entry's old value
  for (int n = 0; n < count; ++n) {
    if (!needed[n] || !(nodes[n].is_leaf() || known.contains(n))) continue;
    places[n] = known.contains(n) ? known.at(n) : operand_of_leaf(n);
    last_read[places[n]] = last_use[n];
  }

  const int begin = static_cast<int>(values_.size());
  const auto emit = [&](int code, int to, int a, int b, int c) {
    for (const int word : {code, to, a, b, c}) values_.push_back(word);
  };
  std::vector<int> free;
  end_ = first_free;
  const auto take_entry = [&] {
    if (free.empty()) return end_++;
    const int taken = free.back();
    free.pop_back();
    return taken;
  };
  open_pair_.reset();
  for (auto [n, node] : computed) {
    if (node.is_fused() && places[node.a] < 0) std::swap(node.a, node.b);  // the interpreter's fast case
    for (const int operand : node.operands()) {
      if (reuses && places[operand] >= first_free && last_use[operand] == n &&
          std::ranges::count(free, places[operand]) == 0)
        free.push_back(places[operand]);
    }
    places[n] = target_of.contains(n) && last_read[target_of[n]] <= n ? target_of[n] : take_entry();
    if (node.is_draw()) draws[n] = static_cast<int>(values_.size());
    emit(node.special == math::Special::none ? static_cast<int>(node.op) : -static_cast<int>(node.special), places[n],
         places[node.a], places[node.b],
         node.is_draw() && !node.is_call() ? take_words(node.special)
         : node.reads_table()              ? node.c
                                           : places[node.operands()[2]]);
  }

  // An old value that is itself assigned to is first put aside, as when two states swap.
  const auto copy = [&](int to, int from) { emit(-static_cast<int>(math::Special::copy), to, from, from, from); };
  std::set<int> overwritten;
  for (const auto [target, node] : assignments) {
    if (places[node] != target) overwritten.insert(target);
  }
  for (const int node : results) {
    if (const int old = places[node]; overwritten.contains(old)) copy(places[node] = take_entry(), old);
  }
  for (const auto [target, node] : assignments) {
    if (places[node] != target) copy(target, places[node]);
  }
  work_size = std::max(work_size, end_);
  const int end = static_cast<int>(values_.size());
  return end > begin ? math::Routine{begin, end} : math::Routine{};
}

std::vector<int> transcribe(const FormulaGraph& from, FormulaGraph& to,
                            const std::function<int(const FormulaGraph::Node&)>& leaf,
                            const std::map<int, int>& known) {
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
    if (const auto given = known.find(static_cast<int>(copies.size())); given != known.end()) {
      copies.push_back(given->second);
      continue;
    }
    if (node.kind < Kind::operation) {
      copies.push_back(node.kind == Kind::constant ? to.constant(node.value) : leaf(node));
      continue;
    }
    const int a = copies[node.a];
    const int b = copies[node.b];
    copies.push_back(node.is_draw() && !node.is_call() ? to.draw(node.special, a, b)
                     : node.kind == Kind::special
                         ? to.special(node.special, a, b, node.reads_table() ? node.c : copies[node.c])
                     : node.op == Op::subtract && a == one && is_exp(b) ? to.operation(Op::subtract, zero, less_one(b))
                     : node.op == Op::subtract && b == one && is_exp(a) ? less_one(a)
                     : node.op == Op::multiply && b == one              ? a
                                                                        : to.operation(node.op, a, b));
  }
  return copies;
}

}  // namespace svmc

#include <algorithm>
#include <charconv>
#include <cmath>
#include <numbers>
#include <set>
#include <utility>

#include "host/formula/functions.hpp"
#include "host/formula/scope.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

constexpr std::size_t kMostNodes = 200'000;
constexpr int kMostVisits = 2'000'000;  // nested sums can take long, and make no node
constexpr int kMostNestedDefinitions = 50;

/// The n of "x<n>" or "u<n>", or 0.
int number_after(char letter, const std::string& name) {
  int number = 0;
  const char* const end = name.data() + name.size();
  return name.size() > 1 && name[0] == letter && std::from_chars(name.data() + 1, end, number).ptr == end ? number : 0;
}

/// The indices that a part of a formula leaves unbound, through any definitions, in the order of their first use.
class FreeIndices {
  using Form = Expression::Form;

 public:
  struct Index {
    std::string name;
    int length = 0;       ///< see length_of
    bool direct = false;  ///< it is used outside any sum
    int longest = 0;      ///< of all the arrays that it alone subscripts
  };

  FreeIndices(const Expression& part, const Scope& scope, const std::map<std::string, FormulaGraph::Node>& bound)
      : scope_(scope), bound_(bound) {
    visit(part, 0, false);
  }

  std::vector<Index> all;
  int deepest = 0;  ///< of the sums

 private:
  void visit(const Expression& part, int sums, bool subscripts, int length = 0) {
    deepest = std::max(deepest, sums);
    if (part.form == Form::name && scope_.definitions->contains(part.word)) {
      if (visited_.emplace(part.word, sums > 0, subscripts).second)
        visit(scope_.definitions->at(part.word).root, sums, subscripts, length);
    } else if (part.form == Form::name && subscripts && !scope_.is_users(part.word) && !bound_.contains(part.word)) {
      auto found = std::ranges::find(all, part.word, &Index::name);
      if (found == all.end()) found = all.insert(found, {part.word});
      if (found->length == 0) found->length = length;
      found->longest = std::max(found->longest, length);
      found->direct = found->direct || sums == 0;
    }
    const bool element = part.form == Form::element;
    const auto array = element ? scope_.arrays.find(part.word) : scope_.arrays.end();
    const bool sum = part.form == Form::call && part.word == "sum" && !scope_.tables.contains("sum");
    for (std::size_t k = 0; k < part.parts.size(); ++k) {
      const bool known = array != scope_.arrays.end() && k < array->second.size();
      visit(part.parts[k], sums + (sum ? 1 : 0), subscripts || element, known ? array->second[k] : 0);
    }
  }

  const Scope& scope_;
  const std::map<std::string, FormulaGraph::Node>& bound_;
  std::set<std::tuple<std::string, bool, bool>> visited_;
};

class Expander : GraphBuilder {
  using Form = Expression::Form;
  using Kind = FormulaGraph::Kind;
  using Nodes = std::vector<int>;

 public:
  Expander(FormulaGraph& into, const Formula& formula, const Scope& scope)
      : GraphBuilder{into}, formula_(&formula), scope_(scope), indices_(scope.indices) {}

  int value(const Expression& part) {
    if (graph.nodes().size() > kMostNodes || ++visits_ > kMostVisits)
      fail(part, concat("with their arrays and sums written out, the formulas have more than ", kMostNodes, " parts."));
    if (part.form == Form::number) return number(part.value);
    if (part.form == Form::name) return variable(part);
    if (part.form == Form::element) return graph.add(scope_.names.at(element(part)));
    if (part.form == Form::call) return call(part);
    if (part.form == Form::conditional) return choose(part.parts);
    int node = value(part.parts[0]);
    if (part.form == Form::prefix) return part.word == "-" ? negative(node) : part.word == "!" ? is_zero(node) : node;
    for (const Expression& next : std::span(part.parts).subspan(1)) {
      const std::optional<bool> truth = by_indices(node);
      const bool decided = truth && next.mark == (*truth ? "||" : "&&");
      node = decided ? number(*truth ? 1 : 0) : apply_operator(graph, next.mark, node, value(next));
    }
    return node;
  }

  Nodes leave(const Expression& part, std::size_t targets) {
    if (part.form != Form::call || part.word != "leave") fail(part, "only leave(n, rate, …) gives several values.");
    if (part.parts.size() != targets + 1)
      fail(part,
           concat("leave takes how many there are, and then a rate for each name before the =: ", targets, " here."));
    check_draw(part);
    return euler_multinomial(graph, arguments(part));
  }

  std::string element(const Expression& part) {
    const auto array = scope_.arrays.find(part.word);
    if (array == scope_.arrays.end()) {
      fail(part, concat(quote(part.word), " is no array.", suggestion(part.word, keys_of(scope_.arrays)),
                        scope_.tables.contains(part.word) ? " A table takes round brackets." : ""));
    }
    const std::vector<int>& sizes = array->second;
    if (part.parts.size() != sizes.size())
      fail(part,
           concat(part.word, " takes ", count_of(std::ssize(sizes), "subscript"), ", not ", part.parts.size(), "."));
    std::vector<double> given;
    for (const Expression& one : part.parts) given.push_back(subscript(one));
    for (std::size_t k = 0; k < sizes.size(); ++k) {
      if (given[k] >= 1 && given[k] <= sizes[k] && given[k] == std::floor(given[k])) continue;
      fail(part, concat("there is no ", part.word, '[', given[0], given.size() > 1 ? concat(", ", given[1]) : "",
                        "]: that subscript runs from 1 to ", sizes[k], "."));
    }
    std::string name = element_name(part.word, std::vector<int>(given.begin(), given.end()));
    if (!scope_.names.contains(name)) fail(part, concat(name, " has no value yet."));
    return name;
  }

 private:
  template <class Map>
  static std::vector<std::string> keys_of(const Map& map) {
    std::vector<std::string> keys;
    keys.reserve(map.size());
    for (const auto& [key, ignored] : map) keys.push_back(key);
    return keys;
  }

  static std::string suggestion(const std::string& name, const std::vector<std::string>& known) {
    return known.empty() ? "" : concat(" Did you mean ", nearest(name, known), "?");
  }

  [[noreturn]] void fail(const Expression& part, const std::string& what) const { formula_->fail(part.at, what); }

  Nodes arguments(const Expression& part) {
    Nodes all;
    for (const Expression& one : part.parts) all.push_back(value(one));
    return all;
  }

  double subscript(const Expression& part) {
    try {
      if (const std::optional<double> known = settled(value(part))) return *known;
    } catch (const UnknownName& unknown) {
      fail(part, concat("nothing gives the index ", quote(unknown.name), " a value here. Put it inside a sum."));
    }
    fail(part, "a subscript may hold only indices and numbers. To look a value up by anything else, use a table.");
  }

  /// A condition that the indices settle. What it rules out is not read, so that may be out of range.
  std::optional<bool> by_indices(int condition) const {
    const std::optional<double> known =
        std::ranges::any_of(indices_, [](const auto& index) { return index.second.kind == Kind::constant; })
            ? settled(condition)
            : std::nullopt;
    return known ? std::optional(*known != 0) : std::nullopt;
  }

  int choose(std::span<const Expression> parts) {
    const int condition = value(parts[0]);
    if (const std::optional<bool> truth = by_indices(condition)) return value(parts[*truth ? 1 : 2]);
    const int yes = value(parts[1]);
    return either(condition, yes, value(parts[2]));
  }

  int defined(const Expression& part) {
    if (const auto known = defined_.find(part.word); known != defined_.end()) return known->second;
    if (std::ranges::count(open_, part.word) > 0)
      fail(part, concat("the definitions go round in a circle: ", join(open_, " → "), " → ", part.word, "."));
    if (open_.size() == kMostNestedDefinitions)
      fail(part, concat("the definitions are nested more than ", kMostNestedDefinitions, " deep."));
    const Formula* const outer = std::exchange(formula_, &scope_.definitions->at(part.word));
    open_.push_back(part.word);
    const int node = value(formula_->root);
    open_.pop_back();
    formula_ = outer;
    return defined_[part.word] = node;
  }

  int variable(const Expression& part) {
    const std::string& name = part.word;
    if (const auto found = scope_.names.find(name); found != scope_.names.end()) return graph.add(found->second);
    if (scope_.definitions->contains(name)) return defined(part);
    if (scope_.arrays.contains(name))
      fail(part, concat(name, " is an array. Give it a subscript, as in ", name, "[i]."));
    if (const auto found = indices_.find(name); found != indices_.end()) return graph.add(found->second);
    if (name == "t") return graph.variable(Kind::time, FormulaGraph::kTime);
    if (name == "pi") return number(std::numbers::pi);
    if (const int index = number_after('u', name); index > 0 && index <= math::kMaxInputs)
      return graph.variable(Kind::input, index - 1);
    const int index = number_after('x', name);
    if (index > 0 && index <= scope_.dim) return graph.variable(Kind::state, index - 1);
    if (const auto found = scope_.columns.find(name); found != scope_.columns.end()) return graph.add(found->second);
    if (index > 0) fail(part, concat("there is no ", name, ", since state.dim is ", scope_.dim, "."));
    std::vector<std::string> known = keys_of(scope_.names);
    for (const auto& more : {keys_of(scope_.arrays),
                             keys_of(*scope_.definitions),
                             keys_of(scope_.columns),
                             keys_of(indices_),
                             {"x1", "u1", "t", "pi"}})
      known.insert(known.end(), more.begin(), more.end());
    throw UnknownName(formula_->message(part.at, concat("unknown name ", quote(name), ".", suggestion(name, known))),
                      name);
  }

  /// Over each unbound index that is used outside the sums within it, or else over the first.
  int sum(const Expression& part) {
    std::vector<FreeIndices::Index> free = FreeIndices(part.parts[0], scope_, indices_).all;
    if (free.empty()) fail(part, "a sum needs an index that is not yet bound, as in sum(x[j]).");
    if (std::ranges::none_of(free, &FreeIndices::Index::direct)) free[0].direct = true;
    std::erase_if(free, [](const FreeIndices::Index& index) { return !index.direct; });
    return sum_over(free, part.parts[0]);
  }

  int sum_over(std::span<const FreeIndices::Index> free, const Expression& term) {
    if (free.empty()) return value(term);
    const auto& [name, length, direct, longest] = free[0];
    if (length == 0)
      fail(term, concat("nothing tells how far ", name, " runs: it must subscript an array on its own."));
    if (longest > length) fail(term, concat(name, " runs over arrays of ", length, " and of ", longest, " elements."));
    const std::map<std::string, int> outside = std::move(defined_);
    int total = 0;
    for (int k = 1; k <= length; ++k) {
      indices_[name] = constant_node(k);
      defined_.clear();
      const int node = sum_over(free.subspan(1), term);
      total = k == 1 ? node : plus(total, node);
    }
    indices_.erase(name);
    defined_ = outside;
    return total;
  }

  void check_draw(const Expression& part) const {
    if (!open_.empty())
      fail(part, "a definition cannot draw, since each use would be a new draw. Assign it in dynamics.update.");
    if (!scope_.draws)
      fail(part, "a random draw belongs in dynamics.update, dynamics.next, state.start or emission.draw.");
  }

  void check_arguments(const Expression& part, std::ptrdiff_t wanted) const {
    if (std::ssize(part.parts) != wanted)
      fail(part, concat(part.word, " takes ", count_of(wanted, "argument"), ", not ", part.parts.size(), "."));
  }

  int call_unknown(const Expression& part, Callable function) {
    if (!scope_.calls) fail(part, concat(part.word, " is an unknown function, which only the dynamics may call."));
    check_arguments(part, function.arguments);
    Nodes at = arguments(part);
    at.resize(3, number(0));
    return graph.call(function.number, at[0], at[1], at[2]);
  }

  int call(const Expression& part) {
    const std::string& name = part.word;
    if (scope_.functions.contains(name)) return call_unknown(part, scope_.functions.at(name));
    const auto table = scope_.tables.find(name);
    const bool looks_up = table != scope_.tables.end();
    if (!looks_up && name == "leave") return leave(part, 1)[0];
    if (!looks_up && !function_arities().contains(name)) {
      std::vector<std::string> known = keys_of(function_arities());
      std::ranges::copy(keys_of(scope_.tables), std::back_inserter(known));
      std::ranges::copy(keys_of(scope_.functions), std::back_inserter(known));
      fail(part, concat("unknown function ", quote(name), ".",
                        scope_.arrays.contains(name) ? " An array takes square brackets." : suggestion(name, known)));
    }
    check_arguments(part, looks_up ? std::ssize(table->second.low) : function_arities().at(name));
    if (looks_up) return table->second.look_up(graph, arguments(part));
    if (name == "sum") return sum(part);
    if (name == "if") return choose(part.parts);
    if (is_draw_name(name + '(')) check_draw(part);
    const Expression& first = part.parts[0];  // whose log would otherwise be lost 38 sds out
    if (name == "log" && first.form == Form::call && first.word == "normal_pdf" && first.parts.size() == 3 &&
        !scope_.tables.contains(first.word))
      return log_normal_density(graph, arguments(first));
    return apply_function(graph, name, arguments(part));
  }

  const Formula* formula_;
  const Scope& scope_;
  std::map<std::string, FormulaGraph::Node> indices_;
  std::map<std::string, int> defined_;  ///< under these indices
  std::vector<std::string> open_;       ///< the definitions that are being expanded
  int visits_ = 0;
};

}  // namespace

int TableFunction::look_up(FormulaGraph& graph, std::span<const int> arguments) const {
  const GraphBuilder b{graph};
  const auto position = [&](std::size_t k) {
    return k < low.size() ? b.plus(b.times(arguments[k], b.number(scale[k])), b.number(-low[k] * scale[k]))
                          : b.number(0);
  };
  const int row = position(0);
  return graph.special(math::Special::table, row, position(1), place);
}

std::string element_name(const std::string& array, std::span<const int> subscripts) {
  std::string name = array;
  for (const int subscript : subscripts) name += '_' + std::to_string(subscript);
  return name;
}

int expand(FormulaGraph& graph, const Formula& formula, const Scope& scope, const Expression* part) {
  return Expander(graph, formula, scope).value(part != nullptr ? *part : formula.root);
}

std::vector<int> expand_for(std::size_t targets, FormulaGraph& graph, const Formula& formula, const Scope& scope) {
  return targets == 1 ? std::vector{expand(graph, formula, scope)}
                      : Expander(graph, formula, scope).leave(formula.root, targets);
}

std::string element_in(FormulaGraph& graph, const Formula& formula, const Scope& scope, const Expression& element) {
  return Expander(graph, formula, scope).element(element);
}

/// An index that only sums use is theirs, unless there are more indices than they are deep.
int length_of(const std::string& index, const Formula& formula, const Scope& scope, bool declared) {
  const FreeIndices free(formula.root, scope, scope.indices);
  const auto found = std::ranges::find(free.all, index, &FreeIndices::Index::name);
  return found != free.all.end() && (declared || found->direct || std::ssize(free.all) > free.deepest) ? found->length
                                                                                                       : 0;
}

bool is_reserved_name(const std::string& name) {
  return name == "t" || name == "noise" || name == "parameters" || number_after('x', name) > 0 ||
         number_after('u', name) > 0;
}

}  // namespace svmc

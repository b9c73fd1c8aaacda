// dynamics.update: assignments, in order. A name that is no state's lasts for the rest of the step.
#include "host/formula/functions.hpp"
#include "host/model/mechanism_source.hpp"

namespace svmc {
namespace {

class UpdateReader {
  using Form = Expression::Form;

 public:
  UpdateReader(MechanismSource& source, Scope scope) : source_(source), before_(scope), scope_(std::move(scope)) {}

  MechanismSource::Nodes run() {
    const std::string key = "dynamics.update";
    for (std::size_t k = 0; const std::string& text : source_.reader.words(key)) {
      read(parse_assignment(text, concat(source_.reader.name(key, k), ", statement ", k + 1)));
      ++k;
    }
    for (const auto& [name, context] : unread_)
      refuse(context, ": ", quote(name), " is no state, and nothing reads it. Did you mean ",
             nearest(name, state_names()), "?");
    MechanismSource::Nodes next;
    for (const std::string& state : source_.model.states) next.push_back(source_.graph.add(scope_.names[state]));
    return next;
  }

 private:
  Words state_names() const {
    Words names;
    for (const Group& group : source_.states) names.push_back(group.name);
    return names;
  }

  /// The index over which a target runs, if it does.
  std::string index_of(const Expression& target) const {
    const bool runs = target.form == Form::element && target.parts.size() == 1 && target.parts[0].form == Form::name &&
                      !scope_.is_users(target.parts[0].word);
    return runs ? target.parts[0].word : "";
  }

  int length_for(const Assignment& statement, const std::string& index) const {
    for (const Expression& target : statement.targets) {
      if (const auto array = scope_.arrays.find(target.word); array != scope_.arrays.end()) return array->second[0];
    }
    const int length = length_of(index, statement.formula, scope_, true);
    if (length == 0)
      statement.formula.fail(statement.targets[0].at, concat("nothing tells how long ", statement.targets[0].word,
                                                             " is: ", index, " must subscript an array on its own."));
    return length;
  }

  void mark_as_read(const std::string& text) {
    for (const std::string& name : names_in_formula(text)) {
      unread_.erase(name);
      if (scope_.definitions->contains(name) && followed_.insert(name).second)
        mark_as_read(scope_.definitions->at(name).text);
    }
  }

  /// Every element is computed from the old ones.
  void read(const Assignment& statement) {
    const Formula& formula = statement.formula;
    const std::string index = index_of(statement.targets[0]);
    for (const Expression& target : statement.targets) check(target, index, formula);
    const int length = index.empty() ? 1 : length_for(statement, index);
    std::vector<std::pair<std::string, int>> results;
    for (int k = 1; k <= length; ++k) {
      if (!index.empty()) scope_.indices[index] = constant_node(k);
      const std::vector<int> nodes = source_.expand_for(statement.targets.size(), formula, scope_);
      for (std::size_t n = 0; n < nodes.size(); ++n) {
        const Expression& target = statement.targets[n];
        const bool known = target.form == Form::element && (index.empty() || scope_.arrays.contains(target.word));
        results.emplace_back(known           ? element_in(source_.graph, formula, scope_, target)
                             : index.empty() ? target.word
                                             : element_name(target.word, k),
                             statement.mark.empty()
                                 ? nodes[n]
                                 : apply_operator(source_.graph, statement.mark, old_value(formula, target), nodes[n]));
      }
    }
    scope_.indices = before_.indices;
    followed_.clear();
    mark_as_read(formula.text.substr(formula.text.find('=')));
    for (const auto& [name, node] : results) assign(name, node, formula);
    for (const Expression& target : statement.targets) {
      if (!index.empty()) scope_.arrays.insert({target.word, {length}});
      if (!before_.is_users(target.word) && statement.targets.size() == 1) unread_[target.word] = formula.context;
    }
  }

  int old_value(const Formula& formula, const Expression& target) const {
    if (!scope_.is_users(target.word))
      formula.fail(target.at, concat(quote(target.word), " has no value yet. Did you mean ",
                                     nearest(target.word, state_names()), "?"));
    return expand(source_.graph, formula, scope_, &target);
  }

  void check(const Expression& target, const std::string& index, const Formula& formula) const {
    const std::string& name = target.word;
    if (index_of(target) != index) formula.fail(target.at, "the names before the = must all have one index, or none.");
    if (target.form == Form::name && scope_.arrays.contains(name))
      formula.fail(target.at, concat(name, " is an array. Give it a subscript, as in ", name, "[i]."));
    if (target.form == Form::element && scope_.names.contains(name))
      formula.fail(target.at, concat(quote(name), " is no array."));
    if (scope_.definitions->contains(name) || (name == "dt" && !scope_.is_users(name)))
      refuse(formula.context, ": ", quote(name), " cannot be assigned to.");
  }

  void assign(const std::string& name, int node, const Formula& formula) {
    const auto known = before_.names.find(name);
    if (known != before_.names.end() && known->second.kind == FormulaGraph::Kind::state)
      return source_.bind_state(scope_, known->second.a, node);
    if (known != before_.names.end() || is_reserved_name(name))
      refuse(formula.context, ": ", quote(name), " cannot be assigned to.");
    scope_.names[name] = source_.graph.nodes()[node];
  }

  MechanismSource& source_;
  const Scope before_;
  Scope scope_;
  std::map<std::string, std::string> unread_;  ///< with its statement
  std::set<std::string> followed_;             ///< the definitions that this statement reads
};

}  // namespace

MechanismSource::Nodes read_update(MechanismSource& source, Scope scope) {
  return UpdateReader(source, std::move(scope)).run();
}

}  // namespace svmc

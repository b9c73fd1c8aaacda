#include "host/model/mechanism_source.hpp"

namespace svmc {

using Kind = FormulaGraph::Kind;

MechanismSource::MechanismSource(const Entries& entries) : reader(entries, ignored_), tables(reader) {
  states = read_state_groups(reader, read_dimension());
  model.states = element_names(states);
  model.parameters = read_parameters(reader);
  for (const char* table : {"dynamics", "emission"}) read_learned(table);
  model.functions = read_functions(reader);
  for (int number = 0; const UnknownFunction& function : model.functions)
    shared_.functions[function.name] = {number++, static_cast<int>(function.arguments())};
  read_definitions();
  check_names();
  shared_.dim = model.dim();
  shared_.tables = tables.functions;
  shared_.columns = read_input_names(reader);
  shared_.indices["dt"] = {.kind = Kind::time, .a = FormulaGraph::kDuration};
  for (const Group& group : states) {
    if (group.length > 0) shared_.arrays[group.name] = {group.length};
  }
  for (const Parameter& parameter : model.parameters) {
    if (!parameter.array.empty() && parameter.place == 0 && !parameter.by_trial)
      shared_.arrays[parameter.array] = shape_of(reader.shaped(parameter.key));
    if (parameter.is_constant()) shared_.names[parameter.name] = constant_node(parameter.value);
  }
  std::erase_if(model.parameters, [](const Parameter& parameter) { return parameter.is_constant(); });
}

void MechanismSource::refuse_gap(const std::string& key) {
  refuse("a mechanism must give every value, but this one leaves out ", key,
         key == "dynamics.noise" ? ", which is 0 for none" : "",
         ". To estimate it, write it as a formula of [parameters].");
}

int MechanismSource::read_dimension() {
  Index implied = reader.constant("dynamics.A", Param::Form::matrix).value.rows();
  for (const char* key : {"state.start", "dynamics.drift", "dynamics.next"}) {
    if (reader.has(key)) implied = std::ssize(reader.words(key));
  }
  if (reader.has("state.names")) implied = std::ssize(element_names(read_state_groups(reader)));
  if (implied == 0 && !reader.has("state.dim")) refuse_gap("state.names");
  return reader.whole("state.dim", static_cast<int>(implied), 1, kMaxMechanismDim);
}

/// A table's own parameter is a constant, unless it is learned.
void MechanismSource::read_learned(const std::string& table) {
  const std::string key = table + ".learn";
  const Words own = reader.names_in(table + ".parameters");
  for (const std::string& word : reader.words(key)) {
    const Words all = own.empty() ? reader.items_in("parameters") : own;
    for (const std::string& name : word == "parameters" ? all : Words{word}) {
      const bool is_own = std::ranges::count(own, name) > 0;
      const std::string value = is_own ? concat(table, ".parameters.", name) : concat(kParameterTable, name, ".value");
      if (std::ranges::count(model.parameters, value, &Parameter::key) == 0) {
        if (!is_own)
          refuse(reader.name(key), " names ", quote(name),
                 ", but a mechanism learns only its parameters. Write that value as a formula of one.");
        model.parameters.push_back({.name = name, .value = reader.numbers(value)[0], .key = value});
      }
      for (Parameter& parameter : model.parameters)
        parameter.learn = parameter.learn || (parameter.key == value && !parameter.fixed);
    }
  }
}

void MechanismSource::read_definitions() {
  const auto all = std::make_shared<std::map<std::string, Formula>>();
  for (const std::string& name : reader.names_in("define")) {
    const std::string where = reader.name("define." + name);
    if (!is_plain_name(name) || is_reserved_name(name)) refuse(where, ": ", quote(name), " cannot be defined.");
    all->emplace(name, parse_formula(reader.word("define." + name), where));
  }
  shared_.definitions = all;
}

void MechanismSource::check_names() const {
  std::map<std::string, std::string> places = tables.covariate_sources;
  const auto add = [&](const std::string& name, const std::string& where) {
    if (const auto [found, added] = places.emplace(name, where); !added)
      refuse(where, ": ", quote(name), " is used twice. See also ", found->second, ".");
  };
  for (const std::string& name : model.states) add(name, reader.name("state.names"));
  for (const Group& group : states) {
    if (group.length > 0) add(group.name, reader.name("state.names"));
  }
  for (const Parameter& parameter : model.parameters) {
    if (!parameter.key.starts_with(kParameterTable)) continue;
    add(parameter.name, reader.name(parameter.key));
    if (!parameter.array.empty() && parameter.place == 0) add(parameter.array, reader.name(parameter.key));
  }
  for (const auto& [name, formula] : *shared_.definitions) add(name, formula.context);
}

void MechanismSource::bind_state(Scope& scope, int i, int node) const {
  scope.names[model.states[i]] = graph.nodes()[node];
  if (const std::string numbered = 'x' + std::to_string(i + 1); !tables.covariate_sources.contains(numbered))
    scope.names[numbered] = graph.nodes()[node];
}

void MechanismSource::bind_by_trial(Scope& scope) {
  const GraphBuilder build{graph};
  for (int i = 0, chosen = 0; i < std::ssize(model.parameters); ++i) {
    const Parameter& own = model.parameters[i];
    if (!own.by_trial || own.array.empty()) continue;
    const int now =
        build.with(math::Op::equal, clock(FormulaGraph::kTrial), build.number(static_cast<double>(own.place)));
    chosen = build.either(now, graph.variable(Kind::parameter, i), own.place == 0 ? build.number(0) : chosen);
    scope.names[own.array] = graph.nodes()[chosen];
  }
}

Scope MechanismSource::scope_of(const std::string& table, bool draws, int time) {
  Scope scope = shared_;
  scope.draws = draws;
  scope.calls = table == "dynamics";
  for (int i = 0; i < model.dim(); ++i) bind_state(scope, i, graph.variable(Kind::state, i));
  tables.bind_covariates(scope, graph, time);
  const auto bind_parameters = [&](std::string_view prefix) {
    for (int i = 0; i < std::ssize(model.parameters); ++i) {
      if (model.parameters[i].key.starts_with(prefix))
        scope.names[model.parameters[i].name] = {.kind = Kind::parameter, .a = i};
    }
  };
  bind_parameters(kParameterTable);
  bind_by_trial(scope);
  for (const std::string& name : reader.names_in(table + ".parameters"))
    scope.names[name] = constant_node(reader.numbers(concat(table, ".parameters.", name))[0]);
  bind_parameters(table + ".parameters.");
  return scope;
}

Formula MechanismSource::formula_at(const std::string& key, std::size_t index) {
  return parse_formula(reader.words(key)[index], concat(reader.name(key, index), ", formula ", index + 1));
}

MechanismSource::Nodes MechanismSource::expand_for(std::size_t targets, const Formula& formula, const Scope& scope) {
  const int first = static_cast<int>(graph.nodes().size());
  Nodes nodes = svmc::expand_for(targets, graph, formula, scope);
  for (int n = first; n < std::ssize(graph.nodes()); ++n) {
    if (graph.nodes()[n].is_draw()) model.draw_sources[n] = formula.context;
  }
  return nodes;
}

MechanismSource::Nodes MechanismSource::read_nodes(const std::string& key, Scope& scope, std::span<const Group> groups,
                                                   bool spread, const std::function<void(int, int)>& made) {
  if (!reader.has(key)) refuse_gap(key);
  const std::vector<double> numbers = reader.has_words(key) ? std::vector<double>() : reader.numbers(key);
  const std::size_t given = reader.has_words(key) ? reader.words(key).size() : numbers.size();
  const std::size_t elements = element_names(groups).size();
  if (given != elements && given != groups.size() && !(given == 1 && spread))
    refuse(reader.name(key), " has ", given, " entries, but needs ", groups.size(),
           elements > groups.size() ? concat(" or ", elements) : "", ".");
  std::map<std::size_t, Formula> formulas;
  Nodes nodes;
  for (std::size_t g = 0; g < groups.size(); ++g) {
    for (int k = 1; k <= groups[g].size(); ++k) {
      const std::size_t entry = given == elements ? nodes.size() : given == 1 ? 0 : g;
      if (groups[g].length > 0) scope.indices["i"] = constant_node(k);
      if (numbers.empty() && !formulas.contains(entry)) formulas[entry] = formula_at(key, entry);
      nodes.push_back(numbers.empty() ? expand(formulas[entry], scope) : graph.constant(numbers[entry]));
      scope.indices.erase("i");
      if (made) made(static_cast<int>(nodes.size()) - 1, nodes.back());
    }
  }
  return nodes;
}

MechanismSource::Nodes MechanismSource::read_linear(const std::string& table, const std::string& weights,
                                                    const std::string& drive) {
  const GraphBuilder build{graph};
  Mat by_state = reader.constant(weights, Param::Form::matrix).value;
  if (by_state.cols() == 1 && model.dim() > 1) by_state.transposeInPlace();
  if (by_state.cols() != model.dim())
    refuse(reader.name(weights), " needs a column for each of the ", model.dim(), " states.");
  const Mat by_input = reader.constant(drive, Param::Form::matrix).value;
  if (by_input.size() > 0 && by_input.rows() != by_state.rows())
    refuse(reader.name(drive), " needs ", count_of(by_state.rows(), "row"), ".");
  Scope none;
  const std::string offset = table + ".offset";
  Nodes sums = reader.has(offset) ? read_nodes(offset, none, std::vector<Group>(by_state.rows()))
                                  : Nodes(by_state.rows(), graph.constant(0));
  for (const auto& [matrix, kind] : {std::pair(by_state, Kind::state), std::pair(by_input, Kind::input)}) {
    for (Index r = 0; r < matrix.rows(); ++r) {
      for (int c = 0; c < matrix.cols(); ++c) {
        const int variable = graph.variable(kind, c);
        if (matrix(r, c) != 0) sums[r] = build.plus(sums[r], build.times(build.number(matrix(r, c)), variable));
      }
    }
  }
  return sums;
}

}  // namespace svmc

#include "host/model/parameters.hpp"

namespace svmc {
namespace {

constexpr std::size_t kMostElements = 65'536;

std::optional<Prior> read_parameter_prior(KeyReader& reader, const std::string& prior, const std::string& range) {
  std::optional<Prior::Range> ends;
  if (reader.has(range)) {
    const std::vector<double> given = reader.numbers(range);
    if (given.size() != 2 || given[0] >= given[1])
      refuse(reader.name(range), " must be [low, high], with high above low.");
    ends = {given[0], given[1]};
  }
  const std::string text = reader.has(prior) ? reader.word(prior) : "";
  return ends || !text.empty() ? std::optional(Prior(text, reader.name(prior), ends)) : std::nullopt;
}

void fix_parameters(KeyReader& reader, std::vector<Parameter>& all) {
  for (const std::string& name : reader.has("learning.fix") ? reader.words("learning.fix") : Words()) {
    bool found = false;
    for (Parameter& parameter : all) {
      if (parameter.name != name && parameter.array != name) continue;
      if (parameter.by_trial && !parameter.array.empty() && parameter.name == name)
        refuse(quote(name), " cannot be fixed alone. Fix ", parameter.array, " for every trial, or profile it.");
      parameter.prior.reset();
      found = parameter.fixed = true;
    }
    if (!found)
      refuse("there is no parameter ", quote(name), " to fix.",
             all.empty() ? "" : concat(" Did you mean ", nearest(name, reader.items_in("parameters")), "?"));
  }
}

}  // namespace

std::vector<int> shape_of(const Numbers& numbers) {
  const auto [rows, columns] =
      std::pair(static_cast<int>(numbers.matrix.rows), static_cast<int>(numbers.matrix.columns));
  return numbers.rank == 0         ? std::vector<int>()
         : rows > 1 && columns > 1 ? std::vector{rows, columns}
                                   : std::vector{rows * columns};
}

std::vector<Parameter> read_parameters(KeyReader& reader) {
  std::vector<Parameter> all;
  for (const std::string& name : reader.items_in("parameters")) {
    const auto key = [&](const char* part) { return concat(kParameterTable, name, '.', part); };
    const std::string where = reader.name(key(reader.has(key("value"))   ? "value"
                                              : reader.has(key("range")) ? "range"
                                                                         : "prior"));
    if (!is_plain_name(name) || is_reserved_name(name))
      refuse(where, ": ", quote(name), " cannot be a parameter's name.");
    const std::optional<Prior> prior = read_parameter_prior(reader, key("prior"), key("range"));
    const Parameter parameter{.name = name,
                              .prior = prior,
                              .key = key("value"),
                              .by_trial = reader.has(key("by")) && reader.choice<int>(key("by"), {"trial"}) == 0};
    if (!prior && !reader.has(parameter.key)) refuse(where, ": the parameter needs a value too.");
    const auto [low, high] = prior ? Prior::Range(prior->low, prior->high) : Prior::Range(-HUGE_VAL, HUGE_VAL);
    const Numbers given = reader.has(parameter.key) ? reader.shaped(parameter.key) : scalar(prior->value_at(0));
    const std::vector<int> shape = shape_of(given);
    if (parameter.by_trial && shape.size() > 1) refuse(where, " must be one number, or one for each trial.");
    if (given.matrix.values.size() > kMostElements)
      refuse(where, " has over ", kMostElements, " numbers. Make it one of the [tables].");
    for (int k = 0; const double value : given.matrix.values) {
      if (value < low || value > high) refuse(where, " must be from ", low, " to ", high, ", not ", value, ".");
      Parameter& one = all.emplace_back(parameter);
      one.value = value;
      if (shape.empty()) continue;
      one.array = name;
      one.name =
          element_name(name, shape.size() == 1 ? std::vector{k + 1} : std::vector{k / shape[1] + 1, k % shape[1] + 1});
      one.place = k++;
    }
  }
  fix_parameters(reader, all);
  return all;
}

void put_parameter(Entries& entries, const Parameter& parameter, double value) {
  if (parameter.array.empty()) return put(entries, parameter.key, {scalar(value), ""});
  std::get<Numbers>(entries.at(parameter.key).value).matrix.values[parameter.place] = value;
}

Words element_names(std::span<const Group> groups) {
  Words names;
  for (const Group& group : groups) {
    for (int k = 1; k <= group.size(); ++k)
      names.push_back(group.length > 0 ? element_name(group.name, k) : group.name);
  }
  return names;
}

std::vector<Group> read_state_groups(KeyReader& reader) {
  std::vector<Group> groups;
  int dim = 0;
  for (const std::string& text : reader.words("state.names")) {
    const std::string where = reader.name("state.names", groups.size());
    const std::size_t bracket = text.find('[');
    Group group{text.substr(0, bracket)};
    if (bracket != std::string::npos) {
      const double length =
          text.ends_with(']') ? parse_number(text.substr(bracket + 1, text.size() - bracket - 2)).value_or(0) : 0;
      if (!(length >= 1) || length != std::floor(length))
        refuse(where, ": ", quote(text), " needs a whole number in its brackets, as S[16] has.");
      group.length = static_cast<int>(std::min<double>(length, kMaxMechanismDim + 1));
    }
    const bool taken = std::ranges::count(groups, group.name, &Group::name) > 0 ||
                       !reader.names_in(kParameterTable + group.name).empty();
    if (taken || !is_plain_name(group.name) || (is_reserved_name(group.name) && text != concat('x', dim + 1)))
      refuse(where, ": ", quote(group.name), taken ? " is used twice." : " cannot be a state's name.");
    if ((dim += group.size()) > kMaxMechanismDim)
      refuse(where, " has over ", kMaxMechanismDim, " states, which is the limit.");
    groups.push_back(group);
  }
  return groups;
}

std::vector<Group> read_state_groups(KeyReader& reader, int dim) {
  std::vector<Group> groups = reader.has("state.names") ? read_state_groups(reader) : std::vector<Group>();
  for (int i = 1; i <= dim && !reader.has("state.names"); ++i) groups.push_back({concat('x', i)});
  if (const auto count = std::ssize(element_names(groups)); count != dim)
    refuse(reader.name("state.names"), " has ", count_of(count, "name"), ", but the state has ", dim, ".");
  return groups;
}

std::map<std::string, FormulaGraph::Node> read_input_names(KeyReader& reader) {
  std::map<std::string, FormulaGraph::Node> names;
  const Words given = reader.has("data.inputs") ? reader.words("data.inputs") : Words();
  if (std::ssize(given) > math::kMaxInputs)
    refuse(reader.name("data.inputs"), " has over ", math::kMaxInputs, " names.");
  for (int i = 0; const std::string& name : given) names.insert({name, {.kind = FormulaGraph::Kind::input, .a = i++}});
  return names;
}

Scope shared_scope(KeyReader& reader, int dim) {
  Scope scope{.dim = dim, .columns = read_input_names(reader)};
  for (int i = 0; const Group& state : read_state_groups(reader, dim))
    scope.names[state.name] = {.kind = FormulaGraph::Kind::state, .a = i++};
  for (const Parameter& parameter : read_parameters(reader))
    scope.names[parameter.name] = constant_node(parameter.value);
  return scope;
}

void check_range(const Parameter& parameter, double value) {
  const std::optional<Prior>& prior = parameter.prior;
  const auto [low, high] = prior ? Prior::Range(prior->low, prior->high) : Prior::Range(-HUGE_VAL, HUGE_VAL);
  if (!(value >= low && value <= high))
    refuse(parameter.name, " cannot be ", value, ": its range is ", low, " to ", high, ".");
}

double read_time_step(KeyReader& reader) {
  if (!reader.has("time.step")) return 0;
  const double step = reader.numbers("time.step")[0];
  if (step <= 0) refuse(reader.name("time.step"), " must be above 0.");
  return step;
}

}  // namespace svmc

#include "host/model/parameters.hpp"

namespace svmc {

std::vector<Parameter> read_parameters(KeyReader& reader) {
  std::set<std::string> names;
  for (const std::string& part : reader.names_in("parameters")) names.insert(part.substr(0, part.find('.')));
  std::vector<Parameter> all;
  for (const std::string& name : names) {
    const std::string value = concat(kParameterTable, name, ".value");
    const std::string range = concat(kParameterTable, name, ".range");
    if (!is_plain_name(name) || is_reserved_name(name))
      refuse(reader.name(reader.has(value) ? value : range), ": ", quote(name), " cannot be a parameter's name.");
    Parameter& parameter = all.emplace_back(Parameter{.name = name, .key = value});
    if (reader.has(range)) {
      const std::vector<double> ends = reader.numbers(range);
      if (ends.size() != 2 || ends[0] >= ends[1])
        refuse(reader.name(range), " must be [low, high], with high above low.");
      parameter.range = {ends[0], ends[1]};
    }
    const auto [low, high] = parameter.range.value_or(std::pair(-HUGE_VAL, HUGE_VAL));
    parameter.value = reader.number(value, (low + high) / 2, low, high);
  }
  return all;
}

Words read_state_names(KeyReader& reader, int dim) {
  Words names;
  if (!reader.has("state.names")) {
    for (int i = 1; i <= dim; ++i) names.push_back(concat('x', i));
    return names;
  }
  names = reader.words("state.names");
  if (std::ssize(names) != dim)
    refuse(reader.name("state.names"), " has ", count_of(std::ssize(names), "name"), ", but the state has ", dim, ".");
  for (int i = 0; i < dim; ++i) {
    const std::string& name = names[i];
    const bool taken = std::ranges::count(names, name) > 1 || reader.has(concat(kParameterTable, name, ".value")) ||
                       reader.has(concat(kParameterTable, name, ".range"));
    if (taken || !is_plain_name(name) || (is_reserved_name(name) && name != concat('x', i + 1)))
      refuse(reader.name("state.names"), ": ", quote(name), taken ? " is used twice." : " cannot be a state's name.");
  }
  return names;
}

Scope shared_scope(KeyReader& reader, int dim) {
  using Kind = FormulaGraph::Kind;
  Scope scope{dim};
  const Words states = read_state_names(reader, dim);
  for (int i = 0; i < dim; ++i) scope.names[states[i]] = {.kind = Kind::state, .a = i};
  for (const Parameter& parameter : read_parameters(reader))
    scope.names[parameter.name] = {.kind = Kind::constant, .value = parameter.value};
  return scope;
}

void check_range(const Parameter& parameter, double value) {
  const auto [low, high] = parameter.range.value_or(std::pair(-HUGE_VAL, HUGE_VAL));
  if (!(value >= low && value <= high))
    refuse(parameter.name, " cannot be ", value, ": its range is ", low, " to ", high, ".");
}

double logit_of(const Parameter& parameter, double value) {
  constexpr double kLeastInside = 1e-6;
  const auto [low, high] = *parameter.range;
  const double share = std::clamp((value - low) / (high - low), kLeastInside, 1 - kLeastInside);
  return std::log(share / (1 - share));
}

double value_at(const Parameter& parameter, double logit) {
  return std::lerp(parameter.range->first, parameter.range->second, math::logistic(logit));
}

double read_time_step(KeyReader& reader) {
  if (!reader.has("time.step")) return 0;
  const double step = reader.numbers("time.step")[0];
  if (step <= 0) refuse(reader.name("time.step"), " must be above 0.");
  return step;
}

}  // namespace svmc

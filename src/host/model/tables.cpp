#include "host/model/tables.hpp"

#include "host/model/parameters.hpp"

namespace svmc {
namespace {

constexpr std::size_t kMostTabled = std::size_t{1} << 27;  // a gibibyte in all

}  // namespace

Tables::Tables(KeyReader& reader) {
  for (const std::string& name : reader.items_in("tables")) read_function(reader, name);
  for (const std::string& number : reader.items_in("covariates")) read_covariates(reader, "covariates." + number);
}

int Tables::append(std::size_t rows, std::size_t columns, std::span<const double> entries) {
  if (!values) values = std::make_shared<std::vector<double>>();
  const std::size_t place = values->size();
  if (place + entries.size() > kMostTabled)
    refuse("the tables and covariates have over ", kMostTabled, " values, which is the limit.");
  values->insert(values->end(), {static_cast<double>(rows), static_cast<double>(columns)});
  values->insert(values->end(), entries.begin(), entries.end());
  return static_cast<int>(place);
}

void Tables::read_function(KeyReader& reader, const std::string& name) {
  const auto key = [&](const char* part) { return concat("tables.", name, '.', part); };
  if (!reader.has(key("values")))
    refuse(reader.name(key(reader.has(key("low")) ? "low" : "high")), " needs ", key("values"), " too.");
  if (!is_plain_name(name)) refuse(reader.name(key("values")), ": ", quote(name), " cannot be a table's name.");
  const Numbers& given = reader.shaped(key("values"));
  if (given.matrix.values.size() < 2) refuse(reader.name(key("values")), " needs at least two nodes.");
  const std::vector<int> shape = shape_of(given);
  const auto ends = [&](const char* part, const std::vector<double>& usual) {
    std::vector<double> all = reader.has(key(part)) ? reader.numbers(key(part)) : usual;
    if (all.size() == 1) all.resize(shape.size(), all[0]);
    if (all.size() != shape.size())
      refuse(reader.name(key(part)), " needs one number for each of the table's ",
             count_of(std::ssize(shape), "argument"), ".");
    return all;
  };
  TableFunction table{append(shape[0], shape.size() > 1 ? shape[1] : 1, given.matrix.values), ends("low", {1})};
  const std::vector<double> high = ends("high", {shape.begin(), shape.end()});
  for (std::size_t k = 0; k < shape.size(); ++k) {
    if (high[k] == table.low[k])
      refuse(reader.name(key(reader.has(key("high")) ? "high" : "low")),
             ": the first node and the last cannot be at one place.");
    table.scale.push_back((shape[k] - 1) / (high[k] - table.low[k]));
  }
  functions[name] = table;
}

/// A period that the rows stop short of is closed by the first row again.
void Tables::read_covariates(KeyReader& reader, const std::string& table) {
  if (!reader.has(table + ".values"))
    refuse(reader.name(concat(table, '.', reader.names_in(table)[0])), " needs ", table, ".file too.");
  const std::string where = reader.name(table + ".values");
  const Words names = reader.words(table + ".names");
  const Matrix& given = reader.shaped(table + ".values").matrix;
  const std::string source = reader.has(table + ".source") ? reader.word(table + ".source") : table;
  if (given.columns != names.size() + 1 || given.rows < 2)
    refuse(where, ": ", source, " needs two rows or more, each with a time and then a value for each name.");
  const auto column = [&](std::size_t c) {
    std::vector<double> all(given.rows);
    for (std::size_t r = 0; r < given.rows; ++r) all[r] = given(r, c);
    return all;
  };
  std::vector<double> times = column(0);
  if (std::ranges::adjacent_find(times, std::greater_equal()) != times.end())
    refuse(where, ": the times of ", source, " must rise.");
  const double period = reader.has(table + ".period") ? reader.numbers(table + ".period")[0] : 0;
  if (reader.has(table + ".period") && period <= 0) refuse(reader.name(table + ".period"), " must be above 0.");
  if (period == 0) stretches.push_back({times[0], times.back(), source});
  if (times.back() < times[0] + period) times.push_back(times[0] + period);
  Covariates& own = covariates_.emplace_back(Covariates{append(times.size(), 1, times), period});
  for (std::size_t c = 0; c < names.size(); ++c) {
    if (!covariate_sources.emplace(names[c], concat(where, ", ", source)).second)
      refuse(where, ": the covariate ", quote(names[c]), " is given twice.");
    std::vector<double> entries = column(c + 1);
    entries.resize(times.size(), given(0, c + 1));
    own.columns[names[c]] = append(entries.size(), 1, entries);
  }
}

void Tables::bind_covariates(Scope& scope, FormulaGraph& graph, int time) const {
  for (const Covariates& file : covariates_) {
    const int position = graph.special(math::Special::locate, time, graph.constant(file.period), file.times);
    for (const auto& [name, place] : file.columns) {
      const int node = graph.special(math::Special::table, position, graph.constant(0), place);
      scope.names[name] = graph.nodes()[node];
      if (!name.ends_with("_1")) continue;
      const std::string array = name.substr(0, name.size() - 2);
      int length = 1;
      while (file.columns.contains(element_name(array, length + 1))) ++length;
      scope.arrays.insert({array, {length}});
    }
  }
}

std::vector<Map> Tables::maps_in(const FormulaGraph& graph) const {
  const auto first_state = [&](int argument, int other) {
    const std::vector<bool> needed = graph.needed_for(std::span(&argument, 1));
    int first = -1;
    for (std::size_t n = 0; n < needed.size(); ++n) {
      const FormulaGraph::Node& node = graph.nodes()[n];
      if (needed[n] && node.kind == FormulaGraph::Kind::state && node.a != other && (first < 0 || node.a < first))
        first = node.a;
    }
    return first;
  };
  std::vector<Map> maps;
  for (const auto& [name, table] : functions) {
    const auto use = std::ranges::find_if(graph.nodes(), [place = table.place](const FormulaGraph::Node& node) {
      return node.special == math::Special::table && node.c == place;
    });
    if (table.low.size() < 2 || use == graph.nodes().end()) continue;
    Map map{name, {first_state(use->a, -1)}};
    map.states[1] = first_state(use->b, map.states[0]);
    for (const int k : {0, 1})
      std::tie(map.low[k], map.high[k]) =
          std::pair(table.low[k], table.low[k] + ((*values)[table.place + k] - 1) / table.scale[k]);
    if (std::ranges::min(map.states) >= 0) maps.push_back(map);
  }
  return maps;
}

}  // namespace svmc

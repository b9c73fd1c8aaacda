#include "fuzz.hpp"
#include "host/formula/graph.hpp"

void parse(std::string_view bytes) {
  svmc::FormulaGraph graph;
  using Kind = svmc::FormulaGraph::Kind;
  const svmc::Scope scope{2, {{"a", {.kind = Kind::parameter}}, {"b", {.kind = Kind::parameter, .a = 1}}}};
  svmc::names_in_formula(std::string(bytes));
  graph.outputs = {svmc::parse_formula(graph, std::string(bytes), scope, "formula")};
  const std::vector<double> inputs(graph.count(svmc::FormulaGraph::Kind::input), 0.5);
  require(graph.evaluate(std::vector{0.3, -2.0}, inputs, 1, std::vector{1.5, 0.0}).size() == 1);
}

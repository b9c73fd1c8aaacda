#include "fuzz.hpp"
#include "host/compile/formula_code.hpp"

void parse(std::string_view bytes) {
  svmc::FormulaGraph graph;
  using Kind = svmc::FormulaGraph::Kind;
  const svmc::Scope scope{2, {{"a", {.kind = Kind::parameter}}, {"b", {.kind = Kind::parameter, .a = 1}}}};
  svmc::names_in_formula(std::string(bytes));
  graph.outputs = {svmc::parse_formula(graph, std::string(bytes), scope, "formula")};
  svmc::Param parameter;
  parameter.value = svmc::Mat::Constant(1, 1, 1.5);
  const svmc::Mat inputs = svmc::Mat::Constant(1, graph.count(Kind::input), 0.5);
  require(
      svmc::evaluate({"", graph, {parameter, parameter}}, svmc::Mat{{0.3, -2.0}}, inputs, svmc::Vec::Ones(1)).size() ==
      1);
}

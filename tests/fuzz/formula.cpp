#include "fuzz.hpp"
#include "host/compile/formula_code.hpp"
#include "host/formula/scope.hpp"

void parse(std::string_view bytes) {
  svmc::FormulaGraph graph;
  using Kind = svmc::FormulaGraph::Kind;
  svmc::Scope scope{2, {{"a", {.kind = Kind::parameter}}, {"b", {.kind = Kind::parameter, .a = 1}}}};
  scope.arrays["v"] = {2};
  scope.names.insert({{"v_1", svmc::constant_node(2)}, {"v_2", {.kind = Kind::state}}});
  svmc::names_in_formula(std::string(bytes));
  graph.outputs = {svmc::expand(graph, svmc::parse_formula(std::string(bytes), "formula"), scope)};
  svmc::Param parameter;
  parameter.value = svmc::Mat::Constant(1, 1, 1.5);
  const svmc::Mat inputs = svmc::Mat::Constant(1, graph.count(Kind::input), 0.5);
  require(
      svmc::evaluate({"", graph, {parameter, parameter}}, svmc::Mat{{0.3, -2.0}}, inputs, svmc::Vec::Ones(1)).size() ==
      1);
}

#include "host/compile/formula_code.hpp"

#include "host/compile/routines.hpp"
#include "math/pullback.hpp"
#include "math/scalar_lanes.hpp"
#include "support/text.hpp"

namespace svmc {

void emit_formulas(const FormulaGraph& graph, const Frames& frames, const Frame& outputs, math::Layout& model,
                   math::Map& map, std::vector<double>& values) {
  using Kind = FormulaGraph::Kind;
  using math::Op;
  const math::Range parameters = map.formulas.parameters;
  FormulaGraph placed;
  const auto with = [&](int node, Op op, double number, double neutral) {
    return number == neutral ? node : placed.operation(op, node, placed.constant(number));
  };
  const auto in_user_units = [&](int node, const Frame& frame, int i) {
    return with(with(node, Op::multiply, frame.scale[i], 1), Op::add, frame.centre[i], 0);
  };
  const auto value = [&](int offset) { return placed.variable(Kind::input, offset); };
  const std::vector<int> nodes = transcribe(graph, placed, [&](const FormulaGraph::Node& node) {
    return node.kind == Kind::state
               ? in_user_units(placed.variable(Kind::state, map.input + node.a), frames.state, node.a)
           : node.kind == Kind::input ? in_user_units(value(model.row.inputs + node.a), frames.inputs, node.a)
                                      : value(node.kind == Kind::time ? model.time : parameters.begin + node.a);
  });
  std::vector<int> results;
  for (Index i = 0; i < outputs.centre.size(); ++i) {
    const int centred = with(nodes[graph.outputs[i]], Op::subtract, outputs.centre[i], 0);
    results.push_back(with(centred, Op::multiply, 1 / outputs.scale[i], 1));
  }
  map.formulas = RoutineWriter(placed, values).write_formulas(results, model.work.size);
  map.formulas.parameters = parameters;
  model.values = static_cast<int>(values.size());
  model.work.size += map.formulas.length;
  if (std::max(model.values, model.work.size) >= 1 << 24)
    refuse("the model is too large for formulas, whose operands are float32 numbers.");
}

Mat evaluate(const FormulaSpec& formulas, const Mat& states, const Mat& inputs, const Vec& times) {
  std::vector<double> values;
  for (const Param& parameter : formulas.parameters) values.push_back(parameter.value(0));
  math::Layout model;
  math::Map map;
  model.time = static_cast<int>(values.size());
  model.row.inputs = model.time + 1;
  model.work.size = static_cast<int>(states.cols());
  values.resize(model.row.inputs + inputs.cols());
  Mat outputs(states.rows(), formulas.graph.outputs.size());
  emit_formulas(formulas.graph, {Frame::identity(states.cols()), Frame::identity(inputs.cols()), {}},
                Frame::identity(outputs.cols()), model, map, values);
  Vec work(model.work.size);
  for (Index t = 0; t < states.rows(); ++t) {
    work.head(states.cols()) = states.row(t);
    values[model.time] = times[t];
    std::ranges::copy(inputs.row(t), values.begin() + model.row.inputs);
    math::run_formulas(math::Tile<DoubleLanes>{model, values.data(), work.data()}, map.formulas);
    outputs.row(t) = work.segment(map.formulas.results, outputs.cols());
  }
  return outputs;
}

}  // namespace svmc

#include "host/compile/formula_code.hpp"

#include "support/text.hpp"

namespace svmc {

void emit_formulas(const FormulaGraph& graph, const Frames& frames, const Frame& outputs, math::Layout& model,
                   math::Map& map, std::vector<double>& values) {
  using Kind = FormulaGraph::Kind;
  using math::Op;
  math::Formulas& program = map.formulas;
  program.results = model.work.size;
  std::vector<double> code;
  const auto constant = [&](double value) {
    values.push_back(value);
    return ~static_cast<int>(values.size() - 1);
  };
  const auto emit = [&](Op op, int a, int b) {
    code.insert(code.end(), {static_cast<double>(op), static_cast<double>(a), static_cast<double>(b)});
    return program.results + program.length++;
  };
  const auto in_user_units = [&](int operand, const Frame& frame, int i) {
    if (frame.scale[i] != 1) operand = emit(Op::multiply, operand, constant(frame.scale[i]));
    return frame.centre[i] != 0 ? emit(Op::add, operand, constant(frame.centre[i])) : operand;
  };

  std::vector<int> operands;
  for (const FormulaGraph::Node& node : graph.nodes()) {
    operands.push_back(node.kind == Kind::operation ? emit(node.op, operands[node.a], operands[node.b])
                       : node.kind == Kind::state   ? in_user_units(map.input + node.a, frames.state, node.a)
                       : node.kind == Kind::input   ? in_user_units(~(model.row.inputs + node.a), frames.inputs, node.a)
                       : node.kind == Kind::time    ? ~model.time
                       : node.kind == Kind::parameter ? ~(program.parameters.begin + node.a)
                                                      : constant(node.value));
  }
  std::vector<int> centred;
  for (Index i = 0; i < outputs.centre.size(); ++i) {
    const int output = operands[graph.outputs[i]];
    centred.push_back(outputs.centre[i] != 0 ? emit(Op::subtract, output, constant(outputs.centre[i])) : output);
  }
  for (Index i = 0; i < outputs.scale.size(); ++i) emit(Op::multiply, centred[i], constant(1 / outputs.scale[i]));
  program.outputs = static_cast<int>(centred.size());
  program.code = static_cast<int>(values.size());
  values.insert(values.end(), code.begin(), code.end());
  model.values = static_cast<int>(values.size());
  model.work.size += program.length;
  if (std::max(model.values, model.work.size) >= 1 << 24)
    refuse("the model is too large for formulas, whose operands are float32 numbers.");
}

}  // namespace svmc

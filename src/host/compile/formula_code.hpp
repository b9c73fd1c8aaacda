// A graph of formulas as the instructions of math/formula.hpp.
#pragma once

#include <vector>

#include "host/formula/graph.hpp"
#include "host/model/frame.hpp"

namespace svmc {

/// Appends the code and its constants to `values`, and fills in `map`, whose input and parameters are already placed.
/// The formulas act in the user's units: the code begins by leaving the inner ones, and ends in those of `outputs`.
void emit_formulas(const FormulaGraph& graph, const Frames& frames, const Frame& outputs, math::Layout& model,
                   math::Map& map, std::vector<double>& values);

}  // namespace svmc

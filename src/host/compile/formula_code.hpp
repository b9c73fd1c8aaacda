// The formulas of a model's dynamics or emission, as a map (math/map.hpp).
#pragma once

#include "host/model/frame.hpp"
#include "host/model/spec.hpp"

namespace svmc {

/// Appends the code and its constants to `values`, and fills in `map`, whose input and parameters are already placed.
/// The formulas act in the user's units: the code begins by leaving the inner ones, and ends in those of `outputs`.
void emit_formulas(const FormulaGraph& graph, const Frames& frames, const Frame& outputs, math::Layout& model,
                   math::Map& map, std::vector<double>& values);

/// Their outputs at each row of states, inputs and times, for a model that is not yet complete.
Mat evaluate(const FormulaSpec& formulas, const Mat& states, const Mat& inputs, const Vec& times);

}  // namespace svmc

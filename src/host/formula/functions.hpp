// The operators and the built-in functions of formulas, in terms of the operations that a machine has.
#pragma once

#include "host/formula/graph.hpp"

namespace svmc {

/// The number of arguments of each. `leave` takes any number from that on.
const std::map<std::string, int>& function_arities();

/// Whether the name, with its bracket, is that of a distribution.
bool is_draw_name(const std::string& name);

int apply_operator(FormulaGraph& graph, const std::string& mark, int a, int b);

/// Any but `if`, `sum` and `leave`.
int apply_function(FormulaGraph& graph, const std::string& name, const std::vector<int>& x);

/// Of x, a mean and an sd.
int log_normal_density(FormulaGraph& graph, const std::vector<int>& x);

/// How many of x[0] leave by each of the competing rates that follow, in a step of dt (Bretó et al. 2009).
std::vector<int> euler_multinomial(FormulaGraph& graph, const std::vector<int>& x);

}  // namespace svmc

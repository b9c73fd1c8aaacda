// What an engine reports of a row (math::Report), for the user.
#pragma once

#include "host/compile/program.hpp"
#include "host/method/estimator.hpp"

namespace svmc {

Estimate& publish(const Program& program, const double* report, Results& results);

/// Why a mechanism's particle with this blame (math/routine.hpp) is not a number.
std::string blame_of(const Program& program, double blame);

/// Why no particle fitted a row.
std::string why_unfit(const Program& program, double blame);

}  // namespace svmc

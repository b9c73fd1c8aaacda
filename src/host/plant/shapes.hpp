// The nonlinear terms that plants are usually made of. They are functions of a few *signals*: each output's last two
// values and their difference, and each input's latest two values.
//
//   hinges     max(0, z − knot), for a static curve of any shape
//   monomials  of degree two and three, for stiffening springs and gains that vary
//   a step     in the difference, for Coulomb friction
//
// A signal is scaled to ±1 over the record, and held within ±1.5.
#pragma once

#include "host/plant/terms.hpp"

namespace svmc::plant {

constexpr int kMostOutputs = 4;
constexpr int kMostInputs = 4;

/// For a record of at most so many outputs and inputs.
Terms with_shapes(const Record& record, const Terms& linear);

}  // namespace svmc::plant

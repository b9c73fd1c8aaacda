// The nonlinear terms that plants are usually made of. They are functions of a few *signals*: the last two outputs,
// their difference, and each input's latest two values.
//
//   hinges     max(0, z − knot), for a static curve of any shape
//   monomials  of degree two and three, for stiffening springs and gains that vary
//   a step     in the difference, for Coulomb friction
//
// A signal is scaled to ±1 over the record, and held within ±1.5.
#pragma once

#include "host/plant/terms.hpp"

namespace svmc::plant {

constexpr int kMostInputs = 4;
constexpr int kKnots = 5;
constexpr double kSignalBound = 1.5;

/// One of so many that are evenly spaced within ±1.
inline double knot(Index which, Index count) {
  return 2 * static_cast<double>(which + 1) / static_cast<double>(count + 1) - 1;
}

/// From the regressors to the signals: three for each output, and then two for each input. Where units are
/// scarce, an output's `previous` value is the one to spare.
Affine signals_of(const Record& record, const Terms& linear, bool previous);

/// For one output.
Terms with_shapes(const Record& record, const Terms& linear);

}  // namespace svmc::plant

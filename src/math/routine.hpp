// A mechanism's formulas as straight-line routines over each particle's registers.
//
// They have the operations of math/formula.hpp, and also draws and log probabilities. Nothing here is differentiated.
#pragma once

#include "math/formula.hpp"

namespace svmc::math {

enum class Special {
  none,
  copy,
  exp_less_one,
  log_poisson,            ///< of a, with the mean b
  log_binomial,           ///< of a, in b trials of the chance c
  log_negative_binomial,  ///< of a, with the mean b and the size c
  normal,                 ///< this and the rest are draws, whose c is their first word of random bits
  uniform,                ///< like the normal and the gamma it is standard, but NaN if its scale, b, is negative
  gamma,
  poisson,
  binomial,
};

/// An operand n ≥ 0 is a register. A negative one is shared: of ~n, an even one is a constant and an odd one a value of
/// the row, at half that.
struct Statement {
  Special special;
  Op op;
  int to;
  int a;
  int b;
  int c;
};

/// A particle that is not a number has 1 as its blame, or this more than the statement of the draw that made it so.
constexpr int kFirstBlamed = 2;

struct Routine {
  int begin = 0;
  int end = 0;
};

}  // namespace svmc::math

// Every formula of every model is compiled to these statements. They have the operations of formula.hpp, and also log
// probabilities and draws. They lie among the values, so an engine needs nothing more to hold them.
#pragma once

#include "math/formula.hpp"
#include "math/layout.hpp"

namespace svmc::math {

enum class Special {
  none,
  copy,
  exp_less_one,
  log_poisson,            ///< of a, with the mean b
  log_binomial,           ///< of a, in b trials of the chance c
  log_negative_binomial,  ///< of a, with the mean b and the size c
  table,                  ///< the one at c (table.hpp), at the positions a and b
  locate,                 ///< the time a among those at c, with the period b
  multiply_add,           ///< a·b + c. It and the next two are never differentiated
  multiply_subtract,      ///< a·b − c
  subtract_product,       ///< c − a·b
  normal,                 ///< this and the rest are draws, whose c is their first word of random bits
  uniform,                ///< like the normal and the gamma it is standard, but NaN if its scale, b, is negative
  gamma,
  poisson,
  binomial,
  call,  ///< of the first unknown function (function.hpp), at a, b and c. The other functions follow
};

/// What a routine may hold besides the operations, `copy`, `exp_less_one`, fused products and tables. A machine that
/// knows less is less code.
enum Repertoire : unsigned {
  kElementary = 0,
  kDensities = 1,
  kNormals = 2,
  kDraws = 6,
  kDensitiesAndDraws = 7,
  kDrawsAndCalls = 14,
  kEverything = 15
};

/// It writes work[to]. An operand n ≥ 0 is work[n], and a negative one is the shared values[~n].
struct Statement {
  static constexpr int kSize = 5;

  int code;  ///< an Op, or the negative of a Special
  int to;
  int a;
  int b;
  int c;

  SVMC_INLINE Special special() const { return static_cast<Special>(larger(-code, 0)); }
  SVMC_INLINE Op op() const { return static_cast<Op>(code); }

  template <class S>
  SVMC_INLINE static Statement at(const S* values) {
    const auto word = [=](int i) { return static_cast<int>(values[i]); };
    return {word(0), word(1), word(2), word(3), word(4)};
  }
};

SVMC_INLINE int statements_in(Routine routine) { return (routine.end - routine.begin) / Statement::kSize; }

/// A particle that is not a number has 1 as its blame, or this more than the place of the draw that made it so.
constexpr int kFirstBlamed = 2;

}  // namespace svmc::math

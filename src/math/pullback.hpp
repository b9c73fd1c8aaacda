// Reverse-mode differentiation of a routine that does not draw.
#pragma once

#include "math/machine.hpp"

namespace svmc::math {

/// Takes the statements in reverse, and passes each one's adjoint on to its operands.
template <class L, class Sink>
struct Pullback {
  using T = Real<L>;

  const Tile<L>& tile;
  Range parameters;
  const Sink& sink;

  // As the Machine's.

  SVMC_INLINE void operate(Op op, int to, int a, int b) const {
    const Partials<T> slopes = partials<L>(op, read(a), read(b), tile.work[to]);
    pass_on(to, a, slopes.a);
    pass_on(to, b, slopes.b);
  }

  SVMC_INLINE void evaluate(Special which, int to, int a, int b, int c) const {
    if (which <= Special::exp_less_one) return pass_on(to, a, which == Special::copy ? T(1) : tile.work[to] + T(1));
    if constexpr (kRunsMechanisms<L>) {
      Partials<T> slopes;
      if (which == Special::table) {
        look_up<L>(tile.tables + c, read(a), read(b), &slopes);
        pass_on(to, a, slopes.a);
        pass_on(to, b, slopes.b);
      } else if (which != Special::locate) {  // time is nobody's function
        slopes = count_partials(which, read(a), read(b), read(c));
        pass_on(to, b, slopes.a);
        pass_on(to, c, slopes.b);
      }
    }
  }

  SVMC_INLINE T read(int operand) const { return read_operand<L>(tile.values, tile.work, operand); }

  SVMC_INLINE void pass_on(int from, int operand, const T& partial) const {
    const T delta = tile.adjoint(from)[0];
    const T share = select(delta == T(0), delta, delta * partial);  // a branch not taken may be NaN
    if (operand >= 0) {
      tile.adjoint(operand)[0] += share;
    } else if (~operand >= parameters.begin && ~operand < parameters.end) {
      sink.add(~operand, share);
    }
  }

  /// Of the log probability of y, at its two parameters.
  SVMC_INLINE static Partials<T> count_partials(Special law, const T& y, const T& b, const T& c) {
    const auto ratio = [](const T& count, const T& chance) { return select(count > T(0), count / chance, T(0)); };
    if (law == Special::log_poisson) return {ratio(y, b) - T(1), T(0)};
    const bool bounded = law == Special::log_binomial;
    const T from = bounded ? b - y + T(1) : c;
    const T by_count = digamma(from + y) - digamma(from) + log(bounded ? T(1) - c : c / (b + c));
    if (bounded) return {by_count, ratio(y, c) - ratio(b - y, T(1) - c)};
    return {ratio(y, b) - (y + c) / (b + c), by_count + (b - y) / (b + c)};
  }
};

template <class L>
SVMC_INLINE void run_formulas(const Tile<L>& tile, const Formulas& program) {
  run_routine<kDensities>(tile, program.code);
}

/// From the adjoints of the results, back to those of the input and to the parameters' gradient.
template <class L, class Sink>
SVMC_CALLED void pull_formulas(const Tile<L>& tile, const Formulas& program, const Sink& sink) {
  const Pullback<L, Sink> pullback{tile, program.parameters, sink};
  if constexpr (requires { L::backward(pullback, 0); }) {
    L::backward(pullback, program.code.begin);
  } else {
    SVMC_ROLLED
    for (int at = program.code.end - Statement::kSize; at >= program.code.begin; at -= Statement::kSize) {
      if constexpr (L::width == 1) {  // a lone lane may skip what one output of many does not read
        if (tile.adjoint(Statement::at(tile.values + at).to)[0] == 0) continue;
      }
      const Statement now = Statement::at(tile.values + at);
      now.code >= 0 ? pullback.operate(now.op(), now.to, now.a, now.b)
                    : pullback.evaluate(now.special(), now.to, now.a, now.b, now.c);
    }
  }
}

/// Where an output lies in the work array.
SVMC_INLINE int formula_output(const Formulas& program, int index) { return program.results + index; }

}  // namespace svmc::math

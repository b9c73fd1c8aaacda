// A mechanism's formulas as straight-line routines over each particle's registers.
//
// They have the operations of math/formula.hpp, and also draws and log probabilities. Nothing here is differentiated.
#pragma once

#include "math/distributions.hpp"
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
  uniform,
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

struct Routine {
  int begin = 0;
  int end = 0;
};

template <class L>
struct Machine {
  const Statement* code;
  const Scalar<L>* constants;
  const Scalar<L>* row;
  Array<L> registers;

  SVMC_INLINE Real<L> read(int operand) const {
    if (operand >= 0) return registers[operand];
    return Real<L>((~operand & 1 ? row : constants)[~operand >> 1]);
  }

  SVMC_INLINE void run(Routine routine, const Draws& draws, typename L::Bits particle) const {
    Block<typename L::Bits> bits{};
    int held = -1;
    SVMC_ROLLED
    for (int i = routine.begin; i < routine.end; ++i) {
      const Statement now = code[i];
      const Real<L> a = read(now.a);
      const Real<L> b = read(now.b);
      if (now.special < Special::normal) {
        registers[now.to] = compute(now, a, b);
        continue;
      }
      if (now.c / 4 != held) bits = draws.bits<L>(particle, held = now.c / 4);
      const bool high = (now.c & 2) != 0;
      const auto even = high ? bits.c : bits.a;
      const auto odd = high ? bits.d : bits.b;
      const Site<L> site{draws, particle, static_cast<std::uint32_t>(now.c), uniform<L>(now.c & 1 ? odd : even)};
      registers[now.to] = now.special == Special::binomial  ? draw_binomial(site, a, b)
                          : now.special == Special::normal  ? normal_of<L>(site.first, uniform<L>(odd))
                          : now.special == Special::poisson ? draw_poisson(site, a)
                          : now.special == Special::gamma   ? draw_gamma(site, a)
                                                            : site.first;
    }
  }

 private:
  SVMC_INLINE Real<L> compute(const Statement& now, Real<L> a, Real<L> b) const {
    if (now.special == Special::none) return apply<L>(now.op, a, b);
    if (now.special == Special::copy) return a;
    if (now.special == Special::exp_less_one) return exp_less_one(a);
    if (now.special == Special::log_poisson) return log_poisson(a, b);
    const Real<L> c = read(now.c);
    return now.special == Special::log_binomial ? log_binomial(a, b - a, c, Real<L>(1) - c)
                                                : log_negative_binomial(a, b, c);
  }
};

}  // namespace svmc::math

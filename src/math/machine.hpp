// The interpreter of math/routine.hpp.
//
// Its registers are doubles, since a mechanism stays in its user's units, where a step may be a billionth of a state.
// The lane policy adds `Narrow`, a policy for what needs only seven digits of itself, and `narrow` and `widen`.
#pragma once

#include "math/distributions.hpp"
#include "math/routine.hpp"

namespace svmc::math {

template <class L>
struct Machine {
  const Statement* code;
  const Scalar<L>* constants;
  const Scalar<L>* row;
  Array<L> registers;
  int blame;  ///< the register that names the first draw to go wrong: 0, or kFirstBlamed and its statement

  SVMC_INLINE void run(Routine routine, const Draws& draws, typename L::Bits particle) const {
    Block<typename L::Bits> bits{particle, particle, particle, particle};  // until the first draw
    int held = -1;
    SVMC_ROLLED
    for (int i = routine.begin; i < routine.end; ++i) {
      const Statement now = code[i];
      if (now.special == Special::none && now.op <= Op::multiply) {
        add_or_multiply(now);
        continue;
      }
      const T a = read(now.a);
      const T b = read(now.b);
      if (now.special < Special::normal) {
        registers[now.to] = compute(now, a, b);
        continue;
      }
      if (now.c / 4 != held) bits = draws.bits<N>(particle, now.c / 4);
      held = now.c / 4;
      const auto even = now.c & 2 ? bits.c : bits.a;
      const auto odd = now.c & 2 ? bits.d : bits.b;
      const Site<N> site{draws, particle, static_cast<std::uint32_t>(now.c), uniform<N>(now.c & 1 ? odd : even)};
      T drawn = now.special == Special::binomial  ? draw_binomial<L>(site, a, b)
                : now.special == Special::poisson ? draw_poisson<L>(site, a)
                : now.special == Special::gamma   ? L::widen(draw_gamma(site, L::narrow(a)))
                : now.special == Special::normal  ? L::widen(normal_of<N>(site.first, uniform<N>(odd)))
                                                  : L::widen(site.first);
      if (now.special < Special::poisson) drawn = select(b >= T(0), drawn, T(kNotANumber));
      registers[now.to] = drawn;
      if (all(drawn == drawn)) continue;  // NOLINT(misc-redundant-expression): NaN is not
      const T blamed = registers[blame];
      registers[blame] = select(blamed == T(0) && !is_finite(drawn), T(kFirstBlamed + i), blamed);
    }
  }

 private:
  using T = Real<L>;
  using N = typename L::Narrow;

  SVMC_INLINE T shared(int operand) const {
    const Scalar<L>* const from = ~operand & 1 ? row : constants;  // GCC 12's UBSan miscompiles (c ? a : b)[n >> 1]
    return T(from[~operand >> 1]);
  }
  SVMC_INLINE T read(int operand) const { return operand >= 0 ? T(registers[operand]) : shared(operand); }

  /// Most statements are these. Each kind of operand has a path of its own, on which a wide lane's values go straight
  /// from the registers to the result.
  SVMC_INLINE void add_or_multiply(const Statement& now) const {
    const auto with = [&](const T& a, const T& b) {
      if (now.op == Op::multiply)
        registers[now.to] = a * b;
      else if (now.op == Op::add)
        registers[now.to] = a + b;
      else
        registers[now.to] = a - b;
    };
    if (now.a >= 0 && now.b >= 0)
      with(registers[now.a], registers[now.b]);
    else if (now.a >= 0)
      with(registers[now.a], shared(now.b));
    else if (now.b >= 0)
      with(shared(now.a), registers[now.b]);
    else
      with(shared(now.a), shared(now.b));
  }

  SVMC_INLINE T compute(const Statement& now, T a, T b) const {
    if (now.special == Special::none) return apply<L>(now.op, a, b);
    if (now.special == Special::copy) return a;
    if (now.special == Special::exp_less_one) return exp_less_one(a);
    if (now.special == Special::log_poisson) return log_poisson(a, b);
    const T c = read(now.c);
    return now.special == Special::log_binomial ? log_binomial(a, b - a, c, T(1) - c) : log_negative_binomial(a, b, c);
  }
};

}  // namespace svmc::math

// The interpreter of math/routine.hpp.
#pragma once

#include "math/distributions.hpp"
#include "math/routine.hpp"

namespace svmc::math {

/// Runs each statement on up to `group` neighbouring tiles before the next. A CPU then overlaps their long chains of
/// dependent instructions, and decodes the statement once.
template <class L, int group = 1>
struct Machine {
  const Statement* code;
  const Scalar<L>* constants;
  const Scalar<L>* row;
  Array<L> memory;  ///< the registers of one tile after another
  int size;         ///< the registers of one
  std::uint32_t first_tile;
  int tiles = 1;

  SVMC_INLINE Array<L> registers(int tile) const { return memory + tile * size; }

  template <class F>
  SVMC_INLINE void each_tile(F f) const {
    if constexpr (group == 1) {
      f(0);
    } else {
      for (int tile = 0; tile < tiles; ++tile) f(tile);
    }
  }

  SVMC_INLINE void run(Routine routine, const Draws& draws) const {
    Block<typename L::Bits> bits[group]{};
    int held = -1;
    SVMC_ROLLED
    for (int i = routine.begin; i < routine.end; ++i) {
      const Statement now = code[i];
      const auto put = [&](auto value) { each_tile([&](int t) { registers(t)[now.to] = value(t); }); };
      if (now.special < Special::normal) {
        compute(now, put);
        continue;
      }
      if (now.c / 4 != held) each_tile([&](int t) { bits[t] = draws.bits<L>(L::indices(first_tile + t), now.c / 4); });
      held = now.c / 4;
      const auto word = [&](int t, int which) {
        return uniform<L>(which & 2 ? (which & 1 ? bits[t].d : bits[t].c) : (which & 1 ? bits[t].b : bits[t].a));
      };
      const auto site = [&](int t) {
        return Site<L>{draws, L::indices(first_tile + t), static_cast<std::uint32_t>(now.c)};
      };
      const auto count = [&](auto none) {
        CountDraw<L, decltype(none)> begun[group];
        each_tile([&](int t) { begun[t].take(none.of(read(now.a, t), read(now.b, t))); });
        each_tile([&](int t) { begun[t].begin(word(t, now.c)); });
        put([&](int t) { return begun[t].finish(site(t)); });
      };
      if (now.special == Special::binomial) count(BinomialLaw<Real<L>>{});
      if (now.special == Special::poisson) count(PoissonLaw<Real<L>>{});
      if (now.special == Special::normal) put([&](int t) { return normal_of<L>(word(t, now.c), word(t, now.c + 1)); });
      if (now.special == Special::uniform) put([&](int t) { return word(t, now.c); });
      if (now.special == Special::gamma)
        put([&](int t) { return draw_gamma(site(t), word(t, now.c), read(now.a, t)); });
    }
  }

 private:
  SVMC_INLINE Real<L> read(int operand, int tile) const {
    if (operand >= 0) return registers(tile)[operand];
    return Real<L>((~operand & 1 ? row : constants)[~operand >> 1]);
  }

  /// Calls use(value), where value(tile) reads the operand with no branch.
  template <class Use>
  SVMC_INLINE void with_operand(int operand, Use use) const {
    if (operand >= 0) return use([&](int tile) -> Real<L> { return registers(tile)[operand]; });
    use([shared = read(operand, 0)](int /*tile*/) { return shared; });
  }

  template <class Put>
  SVMC_INLINE void compute(const Statement& now, Put put) const {
    const auto of_two = [&](auto f) { put([&](int t) { return f(read(now.a, t), read(now.b, t)); }); };
    using T = Real<L>;
    const auto quickly = [&](auto f) {
      with_operand(now.a,
                   [&](auto a) { with_operand(now.b, [&](auto b) { put([&](int t) { return f(a(t), b(t)); }); }); });
    };
    if (group > 1 && now.special == Special::none && now.op <= Op::multiply) {
      if (now.op == Op::multiply) return quickly([](T a, T b) { return a * b; });
      return now.op == Op::add ? quickly([](T a, T b) { return a + b; }) : quickly([](T a, T b) { return a - b; });
    }
    if (now.special == Special::none) return of_two([&](T a, T b) { return apply<L>(now.op, a, b); });
    if (now.special == Special::copy) return of_two([](T a, T) { return a; });
    if (now.special == Special::exp_less_one) return of_two([](T a, T) { return exp_less_one(a); });
    put([&](int t) {
      const T a = read(now.a, t);
      const T b = read(now.b, t);
      const T c = read(now.c, t);
      return now.special == Special::log_poisson    ? log_poisson(a, b)
             : now.special == Special::log_binomial ? log_binomial(a, b - a, c, T(1) - c)
                                                    : log_negative_binomial(a, b, c);
    });
  }
};

}  // namespace svmc::math

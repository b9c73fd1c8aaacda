// Runs a routine on a tile: by interpreting it, or as the straight code that a kernel was compiled with.
#pragma once

#include "math/distributions.hpp"
#include "math/function.hpp"
#include "math/routine.hpp"
#include "math/table.hpp"
#include "math/tile.hpp"

namespace svmc::math {

template <class L>
SVMC_INLINE Real<L> read_operand(const Scalar<L>* values, Array<L> work, int operand) {
  return operand >= 0 ? Real<L>(work[operand]) : Real<L>(values[~operand]);
}

/// The lanes in which a draw's own arithmetic is done.
template <class L>
struct NarrowOf {
  using Type = L;
};
template <class L>
requires kRunsMechanisms<L>
struct NarrowOf<L> {
  using Type = typename L::Narrow;
};

/// What a tile's draws come from: its random bits at one address, what is left of them, and its functions' posteriors.
template <class L>
struct Dice {
  SVMC_INLINE Dice(const Draws& draws, const typename L::Bits& particle) : draws(draws), particle(particle) {}

  SVMC_INLINE void move_to(std::uint64_t step) { draws.step = step, held = paired = -1; }

  Draws draws;
  typename L::Bits particle;
  int turn = 0;  ///< 2 gives a statement the other pair of its block's words
  int held = -1;
  int paired = -1;
  Block<typename L::Bits> bits;                    ///< the block `held`
  Real<typename NarrowOf<L>::Type> second_normal;  ///< of the pair of words `paired`
  Posteriors<L> posteriors;
};

template <class L, Repertoire known>
class Machine {
  using T = Real<L>;
  using N = typename NarrowOf<L>::Type;

 public:
  SVMC_INLINE Machine(const Scalar<L>* values, const double* tables, Array<L> work, int blame, Dice<L>& dice)
      : values_(values), tables_(tables), work_(work), blame_(blame), dice_(dice) {}

  // Straight code calls these with constants. They branch on their arguments themselves, and not on a struct or a
  // lambda's captures, so that a compiler drops the other branches as it inlines: that compiles twenty times as fast.

  SVMC_INLINE void operate(Op op, int to, int a, int b) const { work_[to] = apply<L>(op, read(a), read(b)); }

  SVMC_INLINE void evaluate(Special which, int to, int a, int b, int c) const {
    if (which == Special::copy) work_[to] = read(a);
    if (which == Special::exp_less_one) work_[to] = exp_less_one(read(a));
    if constexpr (kRunsMechanisms<L>) {
      if (which >= Special::multiply_add) fuse(which, to, read(a), read(b), read(c));
      if (which == Special::table) work_[to] = look_up<L>(tables_ + c, read(a), read(b));
      if (which == Special::locate) work_[to] = locate<L>(tables_ + c, read(a), read(b));
    }
    if constexpr ((known & kDensities) != 0) {
      if (which == Special::log_poisson) work_[to] = log_poisson(read(a), read(b));
      if (which == Special::log_binomial) work_[to] = log_binomial(read(a), read(b) - read(a), read(c), T(1) - read(c));
      if (which == Special::log_negative_binomial) work_[to] = log_negative_binomial(read(a), read(b), read(c));
    }
  }

  /// Its statement lies at values[at].
  SVMC_INLINE void draw(Special law, int to, int a, int b, int word, int at) {
    if constexpr ((known & kDrawsAndCalls) == kDrawsAndCalls) {
      if (law >= Special::call)
        return call(static_cast<int>(law) - static_cast<int>(Special::call), to, a, b, word, at);
    }
    if constexpr ((known & kNormals) != 0) {
      const T drawn = sample(law, read(a), read(b), word ^ dice_.turn);
      work_[to] = drawn;
      if (all(drawn == drawn)) return;  // NOLINT(misc-redundant-expression): NaN is not
      const T blamed = work_[blame_];
      work_[blame_] = select(blamed == T(0) && !is_finite(drawn), T(kFirstBlamed + at), blamed);
    }
  }

  SVMC_INLINE void interpret(const Statement& now, int at) {
    if (is_wide && now.code >= 0 && now.op() <= Op::drop) {
      with(now.a, [&](const T& a) SVMC_THIN {
        with(now.b, [&](const T& b) SVMC_THIN { work_[now.to] = arithmetic(now.op(), a, b); });
      });
    } else if (now.code >= 0) {
      operate(now.op(), now.to, now.a, now.b);
    } else if (now.special() >= Special::normal) {
      draw(now.special(), now.to, now.a, now.b, now.c, at);
    } else if (is_wide && kRunsMechanisms<L> && now.special() >= Special::multiply_add && now.a >= 0) {
      with(now.b, [&](const T& b) SVMC_THIN {
        with(now.c, [&](const T& c) SVMC_THIN { fuse(now.special(), now.to, work_[now.a], b, c); });
      });
    } else {
      evaluate(now.special(), now.to, now.a, now.b, now.c);
    }
  }

 private:
  static constexpr bool is_wide = sizeof(T) > sizeof(Scalar<L>);

  SVMC_INLINE T read(int operand) const { return read_operand<L>(values_, work_, operand); }

  /// Each kind of operand gets a path of its own, on which a wide lane's values go straight from the work array to the
  /// result.
  template <class Use>
  SVMC_INLINE void with(int operand, Use use) const {
    if constexpr (is_wide) operand >= 0 ? use(work_[operand]) : use(T(values_[~operand]));
  }

  SVMC_INLINE void fuse(Special how, int to, const T& a, const T& b, const T& c) const {
    if (how == Special::multiply_add)
      work_[to] = a * b + c;
    else if (how == Special::multiply_subtract)
      work_[to] = a * b - c;
    else
      work_[to] = c - a * b;
  }

  /// Its random bits are named by its place, beyond those of the other draws' words.
  SVMC_INLINE void call(int number, int to, int a, int b, int c, int at) {
    constexpr std::uint32_t kBlocks = 1U << 23;
    const Function<Scalar<L>> function(values_, dice_.posteriors.first_function, number);
    const Array<L> arguments = work_ + function.whole(function.kScratch);
    arguments[0] = read(a), arguments[1] = read(b), arguments[2] = read(c);
    const auto bits = dice_.draws.template bits<N>(dice_.particle, kBlocks + at % kBlocks);
    work_[to] = call_function<L>(values_, work_, dice_.posteriors, number,
                                 L::widen(normal_of<N>(uniform<N>(bits.a), uniform<N>(bits.b))));
  }

  SVMC_INLINE T sample(Special law, const T& a, const T& b, int word) {
    if (law == Special::normal && word / 2 == dice_.paired) return checked(dice_.second_normal, b);
    if (word / 4 != dice_.held) dice_.bits = dice_.draws.template bits<N>(dice_.particle, word / 4);
    dice_.held = word / 4;
    const auto even = word & 2 ? dice_.bits.c : dice_.bits.a;
    const auto odd = word & 2 ? dice_.bits.d : dice_.bits.b;
    const Site<N> site{dice_.draws, dice_.particle, static_cast<std::uint32_t>(word),
                       uniform<N>(word & 1 ? odd : even)};
    Real<N> standard = site.first;
    if (law == Special::normal) {
      standard = normal_of<N>(site.first, uniform<N>(odd), &dice_.second_normal);
      dice_.paired = word / 2;
    }
    if constexpr ((known & kDraws) == kDraws) {
      if (law == Special::binomial) return draw_binomial<L>(site, a, b);
      if (law == Special::poisson) return draw_poisson<L>(site, a);
      if (law == Special::gamma) standard = draw_gamma(site, L::narrow(a));
    }
    return checked(standard, b);
  }

  SVMC_INLINE static T checked(const Real<N>& standard, const T& scale) {
    return select(scale >= T(0), L::widen(standard), T(kNotANumber));
  }

  const Scalar<L>* values_;
  const double* tables_;
  Array<L> work_;
  int blame_;
  Dice<L>& dice_;
};

/// It takes no Tile, whose Layout a caller could then no longer treat as a constant.
template <Repertoire known, class L>
SVMC_CALLED void run_statements(const Scalar<L>* values, const double* tables, Array<L> work, int blame,
                                Routine routine, Dice<L>& dice) {
  Machine<L, known> machine(values, tables, work, blame, dice);
  if constexpr (requires { L::forward(machine, 0); }) {
    L::forward(machine, routine.begin);
  } else {
    SVMC_ROLLED
    for (int at = routine.begin; at < routine.end; at += Statement::kSize)
      machine.interpret(Statement::at(values + at), at);
  }
}

/// A CPU has one machine for all routines.
template <Repertoire needed, class L>
SVMC_INLINE void run_routine(const Tile<L>& tile, Routine routine, Dice<L>& dice) {
#ifdef __CUDACC__
  constexpr Repertoire known = needed;
#else
  constexpr Repertoire known = kEverything;
#endif
  if (routine.end > routine.begin)
    run_statements<kRunsMechanisms<L> ? known : kElementary, L>(tile.values, tile.tables, tile.work,
                                                                tile.model.mechanism.blame, routine, dice);
}

template <Repertoire needed, class L>
SVMC_INLINE void run_routine(const Tile<L>& tile, Routine routine, const Draws& draws = {},
                             const typename L::Bits& particle = typename L::Bits(0)) {
  Dice<L> dice(draws, particle);
  run_routine<needed>(tile, routine, dice);
}

/// One after another. A GPU inlines its interpreter, so there they share one copy.
template <Repertoire needed, class L>
SVMC_INLINE void run_routines(const Tile<L>& tile, Routine first, Routine second, Routine third, Dice<L>& dice) {
  const auto run = [&](int i) SVMC_LARGE { run_routine<needed>(tile, i == 0 ? first : i == 1 ? second : third, dice); };
  if constexpr (requires { L::in_straight_code; }) {
    run(0), run(1), run(2);
  } else {
    SVMC_ROLLED
    for (int i = 0; i < 3; ++i) run(i);
  }
}

}  // namespace svmc::math

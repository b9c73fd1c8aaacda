// The operations of formulas, and their derivatives.
#pragma once

#include "math/portable.hpp"

namespace svmc::math {

/// `keep` is b where a is not zero, and `drop` is b where it is; each is 0 elsewhere, even if b is NaN.
enum class Op {
  add,
  subtract,
  multiply,
  divide,
  maximum,
  less,
  equal,
  keep,
  drop,
  exp,
  log,
  sqrt,
  tanh,
  sin,
  cos,
  abs,
  floor,
  logistic,
  softplus,
  atan2
};

/// The sine and cosine of any number of turns.
template <class L>
SVMC_INLINE void turn(Real<L> turns, Real<L>& sine, Real<L>& cosine) {
  L::sincos_turns(turns - floor(turns), sine, cosine);
}

template <class L>
SVMC_INLINE Real<L> wave(Real<L> radians, bool cosine) {
  Real<L> s, c;
  turn<L>(radians * Scalar<L>(1 / kTwoPi), s, c);
  return cosine ? c : s;
}

template <class L>
SVMC_INLINE Real<L> apply(Op op, Real<L> a, Real<L> b) {
  using T = Real<L>;
  // The common operations come first, and no jump table is wanted on a device.
  if (op <= Op::multiply) return op == Op::multiply ? a * b : op == Op::add ? a + b : a - b;
  if (op == Op::divide) return a / b;
  if (op == Op::maximum) return max(a, b);
  if (op <= Op::equal) return select(op == Op::less ? a < b : a == b, T(1), T(0));
  if (op <= Op::drop) return op == Op::keep ? select(a == T(0), T(0), b) : select(a == T(0), b, T(0));
  if (op == Op::exp) return exp(a);
  if (op == Op::log) return log(a);
  if (op == Op::sqrt) return sqrt(a);
  if (op == Op::tanh) return tanh(a);
  if (op <= Op::cos) return wave<L>(a, op == Op::cos);
  if (op == Op::abs) return abs(a);
  if (op == Op::floor) return floor(a);
  if (op == Op::atan2) return atan2(a, b);
  return op == Op::logistic ? logistic(a) : softplus(a);
}

template <class T>
struct Partials {
  T a;
  T b;
};

template <class L>
SVMC_INLINE Partials<Real<L>> partials(Op op, Real<L> a, Real<L> b, Real<L> result) {
  using T = Real<L>;
  const T zero(0);
  const T one(1);
  if (op <= Op::subtract) return {one, op == Op::add ? one : -one};
  if (op == Op::multiply) return {b, a};
  if (op == Op::divide) return {one / b, -result / b};
  if (op == Op::maximum) return {select(a < b, zero, one), select(a < b, one, zero)};
  if (op <= Op::equal || op == Op::floor) return {zero, zero};
  if (op <= Op::drop) return {zero, op == Op::keep ? select(a == zero, zero, one) : select(a == zero, one, zero)};
  if (op == Op::exp) return {result, zero};
  if (op == Op::log) return {one / a, zero};
  if (op == Op::sqrt) return {T(0.5F) / result, zero};
  if (op == Op::tanh) return {one - result * result, zero};
  if (op <= Op::cos) return {wave<L>(a, op == Op::sin) * T(op == Op::sin ? 1 : -1), zero};
  if (op == Op::abs) return {select(a < zero, -one, one), zero};
  if (op == Op::atan2) return {b / (a * a + b * b), -a / (a * a + b * b)};
  return {op == Op::logistic ? result * (one - result) : logistic(a), zero};
}

}  // namespace svmc::math

// The operations of formulas, and their derivatives.
#pragma once

#include "math/normal_tail.hpp"
#include "math/saddle_point.hpp"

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
  atan2,
  log_one_plus,
  log_gamma,
  normal_tail
};

/// The sine and cosine of any number of turns.
template <class L>
SVMC_INLINE void turn(Real<L> turns, Real<L>& sine, Real<L>& cosine) {
  L::sincos_turns(turns - floor(turns), sine, cosine);
}

template <class L>
SVMC_INLINE Real<L> wave(Real<L> radians, bool cosine) {
  if constexpr (sizeof(Scalar<L>) == sizeof(double)) {
    return precise_sine_of_turns(radians * Real<L>(1 / kTwoPi) + Real<L>(cosine ? 0.25 : 0));
  } else {
    Real<L> s, c;
    turn<L>(radians * Scalar<L>(1 / kTwoPi), s, c);
    return cosine ? c : s;
  }
}

template <class L>
SVMC_CALLED Real<L> special_function(Op op, const Real<L>& a) {
  using T = Real<L>;
  if (op == Op::log_one_plus) return log_one_plus(a);
  if (op == Op::normal_tail) return normal_tail(a);
  return (a - T(1)) * log(a) - a - log_poisson_peak(a);
}

/// The operations up to `drop`. The common ones come first, and no jump table is wanted on a device.
template <class T>
SVMC_INLINE T arithmetic(Op op, const T& a, const T& b) {
  if (op <= Op::multiply) return op == Op::multiply ? a * b : op == Op::add ? a + b : a - b;
  if (op == Op::divide) return exact_quotient(a, b);
  if (op == Op::maximum) return max(a, b);
  if (op <= Op::equal) return op == Op::less ? select(a < b, T(1), T(0)) : select(a == b, T(1), T(0));
  return op == Op::keep ? select(a == T(0), T(0), b) : select(a == T(0), b, T(0));
}

template <class L>
SVMC_INLINE Real<L> apply(Op op, Real<L> a, Real<L> b) {
  if (op <= Op::drop) return arithmetic(op, a, b);
  if (op == Op::exp) return exp(a);
  if (op == Op::log) return log(a);
  if (op == Op::sqrt) return exact_sqrt(a);
  if (op == Op::tanh) return tanh(a);
  if (op <= Op::cos) return wave<L>(a, op == Op::cos);
  if (op == Op::abs) return abs(a);
  if (op == Op::floor) return floor(a);
  if (op == Op::atan2) return atan2(a, b);
  if (op > Op::atan2) return special_function<L>(op, a);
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
  if (op == Op::log_one_plus) return {one / (one + a), zero};
  if (op == Op::log_gamma) return {digamma(a), zero};
  if (op == Op::normal_tail) return {exp(T(-0.5F) * a * a) * number<T>(-0.3989422804014327), zero};
  return {op == Op::logistic ? result * (one - result) : logistic(a), zero};
}

}  // namespace svmc::math

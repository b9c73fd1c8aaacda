// The log of the gamma function and its derivative, for x > 0. The recurrence Γ(x + 1) = x·Γ(x) carries x to where
// Stirling's series holds (Abramowitz and Stegun, 6.1.41 and 6.3.18). std::lgamma would write to a global.
#pragma once

#include "math/portable.hpp"

namespace svmc::math {

constexpr double kStirlingFrom = 16;

/// log Γ(x) − ((x − ½) log x − x + ½ log 2π), from kStirlingFrom on.
template <class T>
SVMC_INLINE T stirling_remainder(T x) {
  const T inverse = T(1) / x;
  const T r = inverse * inverse;
  return inverse *
         (number<T>(1.0 / 12) - r * (number<T>(1.0 / 360) - r * (number<T>(1.0 / 1260) - r * number<T>(1.0 / 1680))));
}

/// log Poisson(y | y), for any y from 0. The series gives it with none of the cancellation in y·log y − y − log y!.
template <class T>
SVMC_INLINE T log_poisson_peak(T y) {
  const T from = number<T>(sizeof(ScalarOf<T>) == 4 ? 4 : kStirlingFrom);  // float32 needs fewer digits
  T x = max(y, T(0));
  T product(1);
  SVMC_ROLLED
  while (!all(!(x < from))) {
    product *= select(x < from, x + T(1), T(1));
    x += select(x < from, T(1), T(0));
  }
  const T peak = T(-0.5F) * log(number<T>(kTwoPi) * x) - stirling_remainder(x);
  if (all(!(y < from))) return peak;
  return select(y > T(0), select(y < from, peak + y * log(y) - x * log(x) + (x - y) + log(product), peak), T(0));
}

SVMC_INLINE double log_gamma(double x) {
  double product = 1;
  SVMC_ROLLED
  while (x < kStirlingFrom) product *= x++;
  return (x - 0.5) * log(x) - x + log(kTwoPi) / 2 + stirling_remainder(x) - log(product);
}

/// ψ(x), to within 1e-5.
template <class T>
SVMC_INLINE T digamma(T x) {
  T sum(0);
  SVMC_ROLLED
  for (int k = 0; k < 6; ++k, x += T(1)) sum += T(1) / x;
  return log(x) - (T(0.5F) + T(1) / (T(12) * x)) / x - sum;
}

/// ψ(x + n) − ψ(x), for a whole n, with none of the cancellation that a large x would bring.
template <class S>
SVMC_INLINE S digamma_rise(S x, S n) {
  S sum = 0;
  SVMC_ROLLED
  for (int k = 0; k < 2 * kStirlingFrom && n > 0; ++k, --n) sum += 1 / x++;
  const S end = x + n;
  return n > 0 ? sum + static_cast<S>(log(1.0 + n / x)) + n / (2 * x * end) + (1 / (x * x) - 1 / (end * end)) / 12
               : sum;
}

}  // namespace svmc::math

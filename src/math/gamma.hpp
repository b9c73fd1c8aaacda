// The log of the gamma function and its derivative, for x > 0. The recurrence Γ(x + 1) = x·Γ(x) carries x to where
// Stirling's series holds (Abramowitz and Stegun, 6.1.41 and 6.3.18). std::lgamma would write to a global.
#pragma once

#include "math/portable.hpp"

namespace svmc::math {

constexpr double kStirlingFrom = 16;

/// log Γ(x) − ((x − ½) log x − x + ½ log 2π), from kStirlingFrom on.
SVMC_INLINE double stirling_remainder(double x) {
  const double r = 1 / (x * x);
  return (1.0 / 12 - r * (1.0 / 360 - r * (1.0 / 1260 - r / 1680))) / x;
}

SVMC_INLINE double log_gamma(double x) {
  double product = 1;
  SVMC_ROLLED
  while (x < kStirlingFrom) product *= x++;
  return (x - 0.5) * log(x) - x + log(kTwoPi) / 2 + stirling_remainder(x) - log(product);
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

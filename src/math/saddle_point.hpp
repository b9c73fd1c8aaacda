// The log probabilities of counts in Loader's (2000) saddle-point form, for any lane type and with any parameter
// differing from lane to lane. No large terms cancel, so float32 serves counts in the millions.
//
//   log Poisson(y | μ) = log Poisson(y | y) − deviance(y, μ)
//
// A binomial is two Poisson counts given their sum, and a negative binomial is a binomial whose last trial succeeds.
#pragma once

#include "math/gamma.hpp"

namespace svmc::math {

/// atanh(v) / v − 1, for |v| up to 0.1.
template <class T>
SVMC_INLINE T atanh_excess(T v) {
  const T s = v * v;
  return s * (number<T>(1.0 / 3) + s * (number<T>(1.0 / 5) + s * (number<T>(1.0 / 7) + s * number<T>(1.0 / 9))));
}

template <class T>
SVMC_INLINE T log_one_plus(T x) {
  const T v = x / (T(2) + x);
  const auto near = abs(v) < number<T>(0.1);
  const T series = (v + v) * (T(1) + atanh_excess(v));
  return all(near) ? series : select(near, series, log(T(1) + x));
}

template <class T>
SVMC_INLINE T exp_less_one(T x) {
  constexpr int kTerms = sizeof(ScalarOf<T>) == 4 ? 6 : 11;
  double coefficient = kTerms == 6 ? 1.0 / 720 : 1.0 / 39916800;  // 1 / k!
  T series = number<T>(coefficient);
  SVMC_UNROLL
  for (int k = kTerms; k > 1; --k) series = x * series + number<T>(coefficient *= k);
  const auto near = abs(x) < number<T>(0.25);
  return all(near) ? x * series : select(near, x * series, exp(x) - T(1));
}

/// y log(y / μ) + μ − y, which is half of the usual deviance.
template <class T>
SVMC_INLINE T deviance(T y, T mean) {
  const T gap = y - mean;
  const T v = gap / (y + mean);
  const auto near = abs(v) < number<T>(0.1);
  const T series = v * (gap + (y + y) * atanh_excess(v));
  return all(near) ? series : select(near, series, select(y > T(0), y * log(y / mean) - gap, mean));
}

/// NaN for a negative mean.
template <class T>
SVMC_INLINE T log_poisson(T y, T mean) {
  return select(mean < T(0), T(kNotANumber), log_poisson_peak(y) - deviance(y, mean));
}

/// Up to a constant of the trials.
template <class T>
SVMC_INLINE T log_split(T successes, T failures, T chance, T complement) {
  const T trials = successes + failures;
  return log_poisson(successes, trials * chance) + log_poisson(failures, trials * complement);
}

template <class T>
SVMC_INLINE T log_binomial(T successes, T failures, T chance, T complement) {
  const T log_chance = log_split(successes, failures, chance, complement) - log_poisson_peak(successes + failures);
  return select(failures < T(0), T(-kInfinity), log_chance);
}

template <class T>
SVMC_INLINE T log_negative_binomial(T y, T mean, T size) {
  return log_binomial(size, y, size / (size + mean), mean / (size + mean)) - log_one_plus(y / size);
}

}  // namespace svmc::math

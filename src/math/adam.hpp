// Adam (Kingma and Ba 2015), ascending. With g the gradient, and hats for the correction of the moments' bias:
//
//   m ← β₁m + (1 − β₁)g,   v ← β₂v + (1 − β₂)g²,   θ ← θ + rate · m̂ / √v̂
#pragma once

#include "math/team.hpp"

namespace svmc::math {

constexpr double kAdamFirstDecay = 0.9;
constexpr double kAdamSecondDecay = 0.999;

/// Once before each step.
SVMC_INLINE AdamClock ticked(AdamClock clock) {
  return {clock.first * kAdamFirstDecay, clock.second * kAdamSecondDecay};
}

/// An entry that overflowed is ignored, so no observation can make a parameter infinite.
template <class T>
SVMC_INLINE T unless_overflowed(T gradient) {
  return select(abs(gradient) < T(1e15F), gradient, T(0));
}

/// Steps the parameters in `range` along the gradient in the first slice of sums, and clears that gradient.
/// With `clip`, an entry is cut to about 100 times its usual size, once that is known, or one outlier would stall
/// learning for thousands of rows.
template <bool clip, class Team>
SVMC_INLINE void adam_step(const Team& team, const TeamState<Team>& state, Range range, AdamClock clock) {
  using S = Scalar<typename Team::Lanes>;
  const auto first_correction = static_cast<S>(1 / (1 - clock.first));
  const auto second_correction = static_cast<S>(1 / (1 - clock.second));
  const S slack = clock.second < 0.9 ? 10 : kInfinity;
  S* const values = state.values + range.begin;
  S* const gradient = state.sums + range.begin;
  S* const first = state.first_moments + range.begin;
  S* const second = state.second_moments + range.begin;
  const S* const rates = state.rates + range.begin;
  const S* const floors = state.floors + range.begin;
  team.each_in_lanes(range.end - range.begin, [=](auto at) {
    using T = decltype(at.load(values));
    T entry = unless_overflowed(at.load(gradient));
    if constexpr (clip) {
      const T most = S(100) * sqrt(second_correction * at.load(second)) + slack;
      entry = clamped(entry, -most, most);
    }
    const T mean = at.load(first) + S(1 - kAdamFirstDecay) * (entry - at.load(first));
    const T square = at.load(second) + S(1 - kAdamSecondDecay) * (entry * entry - at.load(second));
    const T step = at.load(rates) * first_correction * mean * inverse_sqrt(second_correction * square + S(1e-16));
    at.store(values, max(at.load(values) + step, at.load(floors)));
    at.store(gradient, T(0));
    at.store(first, mean);
    at.store(second, square);
  });
}

}  // namespace svmc::math

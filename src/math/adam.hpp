// Adam (Kingma and Ba 2015), climbing.
#pragma once

#include "math/team.hpp"

namespace svmc::math {

/// Steps the parameters in `range` along the gradient in the first slice of sums, and clears that gradient.
/// An entry that overflowed is ignored, so no observation can make a parameter infinite.
template <class Team>
SVMC_INLINE void adam_step(const Team& team, const TeamState<Team>& state, Range range, AdamClock& clock) {
  using S = Scalar<typename Team::Lanes>;
  constexpr double first_decay = 0.9;
  constexpr double second_decay = 0.999;
  clock = {clock.first * first_decay, clock.second * second_decay};
  const auto first_correction = static_cast<S>(1 / (1 - clock.first));
  const auto second_correction = static_cast<S>(1 / (1 - clock.second));
  S* const values = state.values + range.begin;
  S* const gradient = state.sums + range.begin;
  S* const first = state.first_moments + range.begin;
  S* const second = state.second_moments + range.begin;
  const S* const rates = state.rates + range.begin;
  const S* const floors = state.floors + range.begin;
  team.each_in_lanes(range.end - range.begin, [=](int i) {
    const S slope = abs(gradient[i]) < S(1e15) ? gradient[i] : 0;
    gradient[i] = 0;
    first[i] += S(1 - first_decay) * (slope - first[i]);
    second[i] += S(1 - second_decay) * (slope * slope - second[i]);
    const S step = rates[i] * first_correction * first[i] / (sqrt(second_correction * second[i]) + S(1e-8));
    values[i] = larger(S(values[i] + step), S(floors[i]));
  });
}

}  // namespace svmc::math

// Recursive Fisher scoring (Titterington 1984), a parameter at a time. The squared gradients add up to the information
// that the rows have given about it:
//
//   I ← (1 − forgetting)·I + g²,   θ ← θ + g / (I₀ + I)
//
// This suits the weights of a local basis, each of which hears only from the rows near its centre. A weight then moves
// as the running mean of those rows would, fast while they are few, and stays put while the state is elsewhere. Adam
// would forget its scale during each absence, and move every weight by the same amount on its return.
#pragma once

#include "math/adam.hpp"

namespace svmc::math {

/// Steps the weights that learn, along the gradient in the first slice of sums, and clears that gradient.
/// An outlier's gradient is its own measure, so no step is ever longer than 1 / (2√I₀).
template <class Team>
SVMC_INLINE void scoring_step(const Team& team, const TeamState<Team>& state, Scored part) {
  const Range range = part.weights;
  auto* const values = state.values + range.begin;
  auto* const gradient = state.sums + range.begin;
  auto* const information = state.second_moments + range.begin;
  const auto* const rates = state.rates + range.begin;
  team.each_in_lanes(range.end - range.begin, [=](auto at) {
    using T = decltype(at.load(values));
    const T entry = select(at.load(rates) > T(0), unless_overflowed(at.load(gradient)), T(0));
    const T known = at.load(information) * T(1 - part.forgetting) + entry * entry;
    at.store(values, at.load(values) + entry / (known + T(part.prior_information)));
    at.store(information, known);
    at.store(gradient, T(0));
  });
}

}  // namespace svmc::math

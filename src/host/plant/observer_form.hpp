// Linear dynamics with k lags, as dynamics with none: the coordinates that no channel reads carry the earlier rows.
//
// In the observer canonical form the state is the outputs z and k − 1 blocks h, each the part of a later z that is
// already decided:
//
//   z_t = A₁·z_{t−1} + B₀·u_t + h¹_{t−1} + offset,     hⁱ_t = A_{i+1}·z_{t−1} + B_i·u_t + hⁱ⁺¹_{t−1}
//
// So there is no place for B_k, which must be 0. A slow plant's h is nearly a multiple of z, which neither a diagonal
// prior nor float32 could express, so the blocks are then made uncorrelated over the record.
#pragma once

#include "host/plant/embedding.hpp"

namespace svmc::plant {

/// All its maps are in the user's units.
struct ObserverForm {
  /// `lagged` is the state's change as the embedding has it, and `record` has a row of its arguments for each step.
  ObserverForm(const Affine& lagged, const Embedding& embedding, const Mat& emission, const Mat& record);

  Mat arguments;  ///< from those of `lagged` to the last state and the latest inputs
  Affine change;  ///< of the state, from those
  Mat entry;      ///< from an unforeseen change of the outputs to that of the state
  Vec kicks;      ///< that of the state, if a whole step of the outputs is unforeseen
};

}  // namespace svmc::plant

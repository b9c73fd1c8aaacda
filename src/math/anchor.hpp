// Keeps the state's frame where it started while a linear emission is learned.
//
// Free dynamics fit as well under any affine change of the state, so gradient steps on C and the offset would turn,
// stretch and shift the frame at random. Those changes are the steps of the form C₀·G. After each step they are
// projected out: with P = W·C₀·(C₀ᵀ·W·C₀)⁻¹, where W weighs the channels by precision, Pᵀ[C, offset] stays as it was.
#pragma once

#include "math/dense.hpp"
#include "math/team.hpp"

namespace svmc::math {

template <class Team>
SVMC_INLINE void hold_frame(const Team& team, const Layout& model, const TeamState<Team>& state) {
  using S = Scalar<typename Team::Lanes>;
  const Anchor& anchor = model.emission.anchor;
  const Layer& layer = model.emission.map.layers[0];
  const int dim = model.dim;
  const int channels = model.channels;
  S* const values = state.values;
  const auto parameter = [=](int c, int column) {
    return column < dim ? layer.weights + c * dim + column : layer.bias + c;
  };
  team.each(dim * (dim + 1), [&](int entry) {
    const int column = entry / dim;
    const S* const dual = values + anchor.dual + entry % dim * channels;
    const S* const first = values + parameter(0, column);
    const int stride = column < dim ? dim : 1;
    values[anchor.drift + entry] =
        sum_of<S>(channels, [=](int c) { return dual[c] * first[c * stride]; }) - values[anchor.target + entry];
  });
  team.each(channels, [&](int c) {
    for (int column = 0; column <= dim; ++column) {
      if (state.rates[parameter(c, column)] == 0) continue;
      values[parameter(c, column)] -=
          dot<S>(values + anchor.loadings + c * dim, values + anchor.drift + column * dim, dim);
    }
  });
}

}  // namespace svmc::math

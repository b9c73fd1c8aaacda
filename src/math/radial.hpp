// The features of rbf dynamics (Zhao and Park 2017, eq. 9 and 10): φ(x), and then φ(x) times each input, with
//
//   φ_i(x) = exp(−½ ‖sharpness_i · metric ∘ (x − centre_i)‖²)
#pragma once

#include "math/tile.hpp"

namespace svmc::math {

template <class L>
SVMC_INLINE Real<L> radial_gap(const Tile<L>& tile, const Map& map, int function, int axis) {
  return (tile.at(map.input)[axis] - tile.values[map.basis.centres + function * tile.model.dim + axis]) *
         tile.values[map.basis.metric + axis];
}

template <class L>
SVMC_INLINE void run_radial(const Tile<L>& tile, const Map& map) {
  const Array<L> features = tile.at(map.layers[0].input);
  const Array<L> inputs = tile.at(map.input + tile.model.dim);
  const int count = map.basis.count;
  SVMC_ROLLED
  for (int i = 0; i < count; ++i) {
    Real<L> square(0);
    SVMC_ROLLED
    for (int axis = 0; axis < tile.model.dim; ++axis) {
      const Real<L> gap = radial_gap(tile, map, i, axis);
      square += gap * gap;
    }
    const Scalar<L> sharpness = tile.values[map.basis.sharpness + i];
    features[i] = exp(square * (-sharpness * sharpness / 2));
    SVMC_ROLLED
    for (int k = 0; k < tile.model.inputs; ++k) features[(k + 1) * count + i] = features[i] * inputs[k];
  }
}

/// From the features' adjoint, back to the state's and to the gradient at the centres and the sharpness.
template <class L, class Sink>
SVMC_INLINE void pull_radial(const Tile<L>& tile, const Map& map, const Sink& sink) {
  const Array<L> features = tile.at(map.layers[0].input);
  const Array<L> delta = tile.adjoint(map.layers[0].input);
  const int count = map.basis.count;
  SVMC_ROLLED
  for (int i = 0; i < count; ++i) {
    Real<L> by_exponent(0);
    SVMC_ROLLED
    for (int at = i; at < map.layers[0].columns; at += count) by_exponent += delta[at] * features[at];
    const Scalar<L> sharpness = tile.values[map.basis.sharpness + i];
    Real<L> square(0);
    SVMC_ROLLED
    for (int axis = 0; axis < tile.model.dim; ++axis) {
      const Real<L> gap = radial_gap(tile, map, i, axis);
      const Real<L> by_centre = by_exponent * gap * (sharpness * sharpness * tile.values[map.basis.metric + axis]);
      square += gap * gap;
      tile.adjoint(map.input)[axis] -= by_centre;
      sink.add(map.basis.centres + i * tile.model.dim + axis, by_centre);
    }
    sink.add(map.basis.sharpness + i, by_exponent * square * -sharpness);
  }
}

}  // namespace svmc::math

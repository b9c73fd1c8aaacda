// The features of a radial basis: φ(x) and, for dynamics, φ(x) times each input (Zhao and Park 2017, eq. 9 and 10).
//
//   φ_i(x) = exp(−½ ‖sharpness_i · metric ∘ (x − centre_i)‖²)
//
// A normalised basis divides these by their sum (Moody and Darken 1989). W·φ is then an average of the nearby columns
// of W, and far from every centre it keeps the nearest one's value where it would have fallen to zero.
#pragma once

#include "math/dense.hpp"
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
  Real<L> peak(map.basis.normalised ? -kInfinity : 0);
  SVMC_SIZED
  for (int i = 0; i < count; ++i) {
    Real<L> square(0);
    SVMC_SIZED
    for (int axis = 0; axis < tile.model.dim; ++axis) {
      const Real<L> gap = radial_gap(tile, map, i, axis);
      square += gap * gap;
    }
    const Scalar<L> sharpness = tile.values[map.basis.sharpness + i];
    features[i] = square * (-sharpness * sharpness / 2);
    peak = max(peak, Real<L>(features[i]));
  }
  Real<L> sum(0);
  SVMC_SIZED
  for (int i = 0; i < count; ++i) sum += features[i] = exp(features[i] - peak);
  const Real<L> unit = map.basis.normalised ? Real<L>(1) / sum : Real<L>(1);
  SVMC_SIZED
  for (int i = 0; i < count; ++i) {
    features[i] *= unit;
    SVMC_SIZED
    for (int k = 0, at = count + i; at < map.layers[0].columns; ++k, at += count)
      features[at] = features[i] * inputs[k];
  }
}

/// From the features' adjoint, back to the state's and to the gradient at the centres and the sharpness.
template <class L, class Sink>
SVMC_INLINE void pull_radial(const Tile<L>& tile, const Map& map, const Sink& sink) {
  const Array<L> features = tile.at(map.layers[0].input);
  const Array<L> delta = tile.adjoint(map.layers[0].input);
  const int count = map.basis.count;
  const auto by_sum = dot<Real<L>>(delta, features, map.basis.normalised ? map.layers[0].columns : 0);
  SVMC_SIZED
  for (int i = 0; i < count; ++i) {
    Real<L> by_exponent = -by_sum * features[i];
    SVMC_SIZED
    for (int at = i; at < map.layers[0].columns; at += count) by_exponent += delta[at] * features[at];
    const Scalar<L> sharpness = tile.values[map.basis.sharpness + i];
    Real<L> square(0);
    SVMC_SIZED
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

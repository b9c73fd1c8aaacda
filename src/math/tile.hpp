// The two handles that every per-particle formula takes: where it computes, and where its gradients go.
#pragma once

#include "math/layout.hpp"
#include "math/portable.hpp"

namespace svmc::math {

// A particle moves in one of two ways: through maps, in centred units (particle.hpp), or through a mechanism's
// routines, in the user's units and so in double (mechanism.hpp). All else is shared. A lane policy is compiled only
// for the ways that its precision serves.
struct OfMaps {};
struct OfMechanism {};

template <class L>
constexpr bool kRunsMechanisms = requires {
  typename L::Narrow;
};
template <class L>
constexpr bool kRunsMaps = !requires {
  L::mechanisms_only;
};

template <class L>
SVMC_INLINE bool is_mechanism(const Layout& model) {
  return kRunsMechanisms<L> && (!kRunsMaps<L> || model.mechanism.used);
}

/// Returns f(OfMaps) or f(OfMechanism).
template <class L, class F>
SVMC_INLINE auto by_kind(const Layout& model, F f) {
  if constexpr (!kRunsMaps<L>) {
    return f(OfMechanism{});
  } else if constexpr (!kRunsMechanisms<L>) {
    return f(OfMaps{});
  } else {
    return model.mechanism.used ? f(OfMechanism{}) : f(OfMaps{});
  }
}

/// One tile of particles at one step.
template <class L>
struct Tile {
  const Layout& model;
  const Scalar<L>* values;
  Array<L> work;
  const double* tables = nullptr;  ///< see table.hpp

  SVMC_INLINE Array<L> at(int offset) const { return work + offset; }
  SVMC_INLINE Array<L> adjoint(int offset) const { return work + (model.work.size + offset); }

  /// On a trial's first row the prior takes the place of the transition.
  SVMC_INLINE bool restarts() const { return values[model.row.restart] != 0; }
  SVMC_INLINE bool places() const { return values[model.row.restart] == kPlacingRow; }
};

/// Sums parameter gradients over the lanes of a tile, into an array indexed like the values.
template <class L>
struct Gradient {
  static constexpr bool kept = true;
  static constexpr bool reaches_input = false;
  Scalar<L>* sums;
  int lanes;  ///< those beyond it hold zeros

  SVMC_INLINE void add(int offset, Real<L> value) const {
    if constexpr (requires { L::add_sum(sums[offset], value, lanes); }) {
      L::add_sum(sums[offset], value, lanes);
    } else {
      L::add_sum(sums[offset], value);
    }
  }

  SVMC_INLINE void add_outer(int offset, Array<L> left, int rows, Array<L> right, int columns) const {
    L::add_outer(sums + offset, left, rows, right, columns, lanes);
  }
};

/// Keeps a sum for each lane, so that many tiles share one reduction across lanes.
template <class L>
struct LaneGradient {
  static constexpr bool kept = true;
  static constexpr bool reaches_input = false;
  Array<L> sums;
  int first;  ///< the parameter that sums[0] is for

  SVMC_INLINE void add(int offset, Real<L> value) const { sums[offset - first] += value; }

  SVMC_INLINE void add_outer(int offset, Array<L> left, int rows, Array<L> right, int columns) const {
    for (int c = 0; c < columns; ++c) {
      const Real<L> factor = right[c];
      for (int r = 0; r < rows; ++r) add(offset + r * columns + c, left[r] * factor);
    }
  }
};

/// For a backward pass that wants the inputs' gradient alone.
struct NoGradient {
  static constexpr bool kept = false;

  template <class T>
  SVMC_INLINE void add(int /*offset*/, T /*value*/) const {}
};

template <class To, class From>
SVMC_INLINE void copy(To to, From from, int count) {
  SVMC_SIZED
  for (int i = 0; i < count; ++i) to[i] = from[i];
}

template <class L>
SVMC_INLINE void clear(Array<L> array, int count) {
  SVMC_SIZED
  for (int i = 0; i < count; ++i) array[i] = Real<L>(0);
}

}  // namespace svmc::math

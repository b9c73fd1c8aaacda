// Learned dynamics are trusted only near the states that the data have shown.
//
// A trend or a network is fitted where the data were, and may be explosive beyond. With [·] the nearest point of the
// trusted box, which is the visited one with a margin on each side, the mean of a transition is
//
//   [f([x])] + (x − [x])
//
// Inside the box that is f(x). Outside it the state is pulled back if f pulls at the edge, and is otherwise a random
// walk, so the data can still lead it anywhere. The box grows to follow on rows that inform the state, and not
// otherwise, or a state that ran away would take the box with it. For the same reason a row with fewer
// values than the state has coordinates counts only for those that it reads directly, and the box never passes the
// place where the row itself puts the state.
//
// A radial basis has no pull beyond its centres. So through a row with no value it keeps the state in the visited box.
#pragma once

#include "math/tile.hpp"

namespace svmc::math {

/// The state has surely been wherever its posterior mean was, less so many posterior sds.
constexpr double kSureSds = 2;

template <class L>
SVMC_INLINE bool is_fenced(const Tile<L>& tile) {
  return tile.model.dynamics.map.basis.count > 0 && tile.values[tile.model.dynamics.region.blind] != 0;
}

template <class L>
SVMC_INLINE Real<L> nearest_trusted(const Tile<L>& tile, int axis, Real<L> x) {
  const Region& region = tile.model.dynamics.region;
  const Scalar<L>* const box = tile.values + (is_fenced(tile) ? region.visited : region.trusted) + axis;
  return clamped(x, Real<L>(box[0]), Real<L>(box[tile.model.dim]));
}

/// Moves work.previous into the box. Earlier states move with the last, so that velocities are kept.
template <class L>
SVMC_INLINE void enter_region(const Tile<L>& tile) {
  const Layout& model = tile.model;
  const Array<L> previous = tile.at(model.work.previous);
  SVMC_SIZED
  for (int axis = 0; axis < model.dim; ++axis) {
    const Real<L> excess = tile.at(model.work.excess)[axis] =
        previous[axis] - nearest_trusted(tile, axis, previous[axis]);
    SVMC_SIZED
    for (int i = axis; i < model.dim * model.lags; i += model.dim)
      previous[i] = nearest_trusted(tile, axis, previous[i] - excess);
  }
}

/// Moves work.predicted back out.
template <class L>
SVMC_INLINE void leave_region(const Tile<L>& tile) {
  const Array<L> predicted = tile.at(tile.model.work.predicted);
  SVMC_SIZED
  for (int axis = 0; axis < tile.model.dim; ++axis) {
    predicted[axis] = nearest_trusted(tile, axis, predicted[axis]);
    if (!is_fenced(tile)) predicted[axis] += tile.at(tile.model.work.excess)[axis];
  }
}

template <class S>
SVMC_INLINE void refresh_region(const Layout& model, S* values, int axis) {
  const Region& region = model.dynamics.region;
  const S low = values[region.visited + axis];
  const S high = values[region.visited + model.dim + axis];
  values[region.trusted + axis] = low - values[region.margin] * (high - low);
  values[region.trusted + model.dim + axis] = high + values[region.margin] * (high - low);
}

template <class S>
SVMC_INLINE S row_curvature(const Layout& model, const S* values, int axis) {
  return values[model.laplace.curvature + axis * (model.dim + 1)];
}

/// Whether the open row pins a coordinate down by itself: it has values enough for all of them, or the coordinate has
/// nearly a whole value's share of the likelihood's curvature.
template <class S>
SVMC_INLINE bool row_reads(const Layout& model, const S* values, int axis) {
  const S seen = values[model.row.seen];
  if (seen >= model.dim || !model.laplace.used) return seen >= smaller(model.dim, model.channels);
  S trace = 0;
  for (int i = 0; i < model.dim; ++i) trace += row_curvature(model, values, i);
  return seen * row_curvature(model, values, axis) > S(0.9) * trace;
}

template <class S>
SVMC_INLINE void visit_region(const Layout& model, S* values, int axis, double mean, double variance) {
  const Laplace& laplace = model.laplace;
  const S curvature = laplace.used ? row_curvature(model, values, axis) : 0;
  const double by_row =
      curvature > 0 ? values[laplace.point + axis] + values[laplace.gradient + axis] / curvature : mean;
  const double doubt = kSureSds * sqrt(variance);
  S* const box = values + model.dynamics.region.visited + axis;
  box[0] = smaller(box[0], static_cast<S>(larger(mean, by_row) + doubt));
  box[model.dim] = larger(box[model.dim], static_cast<S>(smaller(mean, by_row) - doubt));
}

}  // namespace svmc::math

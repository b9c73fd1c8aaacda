// Carries each particle's GP into a new basis, after the host has tuned the kernel and the inducing points.
//
//   μ ← mean + scale·projection·(μ − old mean),   S ← factor
//
// A particle keeps its own difference from the cloud, as a function. The factor is shared, since particles that have
// a common ancestor a few rows back have nearly the same one; so this costs O(M²), as a step does, and not O(M³).
#pragma once

#include "math/dense.hpp"
#include "math/tile.hpp"

namespace svmc::math {

/// Where the parts lie in State::exchange.
struct Rebase {
  int scales = 0;  ///< one for each axis
  int old_mean;
  int projection;  ///< by rows
  int record;      ///< the new means and factors, as they lie in a record
  int size;

  SVMC_INLINE explicit Rebase(const Layout& model)
      : old_mean(model.dim),
        projection(old_mean + model.dim * model.dynamics.gp.points),
        record(projection + model.dynamics.gp.points * model.dynamics.gp.points),
        size(record + model.record.size - model.record.gp_mean) {}
};

template <class L>
SVMC_INLINE void rebase(const Tile<L>& tile, const Scalar<L>* exchange, Array<L> record) {
  const Layout& model = tile.model;
  const Rebase parts(model);
  const int points = model.dynamics.gp.points;
  const Array<L> gap = tile.at(model.work.kernel);
  const Array<L> posterior = record + model.record.gp_mean;
  const Scalar<L>* const shared = exchange + parts.record;
  SVMC_SIZED
  for (int axis = 0; axis < model.dim; ++axis) {
    const int first = axis * points;
    SVMC_SIZED
    for (int m = 0; m < points; ++m)
      gap[m] = (posterior[first + m] - exchange[parts.old_mean + first + m]) * exchange[parts.scales + axis];
    multiply<L>(by_rows(exchange + parts.projection, points, points), gap,
                [&](int m, Real<L> sum) { posterior[first + m] = sum + shared[first + m]; });
  }
  const int means = model.dim * points;
  copy(posterior + means, shared + means, model.record.size - model.record.gp_factor);
}

}  // namespace svmc::math

// Asks every particle's GP where a given state goes next: the sums behind the mixture of eq. 65–69.
#pragma once

#include "math/transition.hpp"

namespace svmc::math {

/// The question is a state and then an origin, in State::exchange. The answer, in the sums, is the mixture's second
/// moment about that origin, and then the mean of the particles' GP means.
struct Probe {
  SVMC_INLINE static int question_size(const Layout& model) { return 2 * model.dim; }
  SVMC_INLINE static int answer_size(const Layout& model) { return model.dim + model.dim * model.dynamics.gp.points; }
};

template <class L>
SVMC_INLINE void probe(const Tile<L>& tile, const Scalar<L>* question, Array<L> record, Real<L> weight,
                       const Gradient<L>& sink) {
  const Layout& model = tile.model;
  const auto add = [&](int at, Real<L> value) {
    sink.add(at, select(weight > Real<L>(0), weight * value, Real<L>(0)));
  };
  SVMC_SIZED
  for (int lag = 0; lag < model.lags; ++lag) copy(tile.at(model.work.previous + lag * model.dim), question, model.dim);
  load_previous(tile, tile.at(model.work.previous));
  run_dynamics_layers(tile);
  finish_prediction<false>(tile, record, record);
  SVMC_SIZED
  for (int i = 0; i < model.dim; ++i) {
    const Real<L> gap = tile.at(model.work.predicted)[i] - question[model.dim + i];
    add(i, gap * gap + marginal_variance(tile, i));
  }
  SVMC_SIZED
  for (int i = model.dim; i < Probe::answer_size(model); ++i) add(i, record[model.record.gp_mean + i - model.dim]);
}

}  // namespace svmc::math

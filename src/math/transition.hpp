// p(x_t | x_{t−1}), in one form for a map, a GP and a trial's prior:
//
//   x_t = predicted + mixing · (spread ∘ error),   error ~ N(0, I)
//
// Proposals and gradients work on `predicted`, `spread` and `error`, and never ask which of the three it was.
//
// Student's t noise is Gaussian once each particle has drawn its own spread, sd · √(ν / χ²_ν), from that prior. So
// every proposal serves it unchanged, and the draw adds nothing to the weight.
#pragma once

#include "math/gp.hpp"
#include "math/map.hpp"
#include "math/random.hpp"
#include "math/region.hpp"

namespace svmc::math {

template <class L>
SVMC_INLINE const Noise& noise_of(const Tile<L>& tile) {
  const bool moves = !tile.restarts() || (is_mechanism<L>(tile.model) && tile.values[tile.model.row.steps] > 0);
  return moves ? tile.model.dynamics.noise : tile.model.prior;
}

template <class L>
SVMC_INLINE bool uses_gp(const Tile<L>& tile) {
  return tile.model.dynamics.gp.points > 0 && !tile.restarts();
}

template <class L>
SVMC_INLINE bool has_heavy_tails(const Tile<L>& tile) {
  return tile.model.dynamics.degrees > 0 && !tile.restarts();
}

/// Whether work.spread differs from particle to particle.
template <class L>
SVMC_INLINE bool has_own_spread(const Tile<L>& tile) {
  return is_mechanism<L>(tile.model) || uses_gp(tile) || has_heavy_tails(tile);
}

/// Whether a particle's GP conditions on its own transition. Where no data weigh that, it would feed on itself; the
/// paper's GP, which has no trend to turn unstable, does so all the same.
template <class L>
SVMC_INLINE bool gp_learns(const Tile<L>& tile) {
  const Learning& learning = tile.model.learning;
  return !learning.frozen && (!learning.by_em || tile.values[tile.model.row.seen] != 0);
}

/// Multiplies by the noise's mixing or unmixing matrix, found at `matrix`, or by its transpose.
template <class L, class Emit>
SVMC_INLINE void mix(const Tile<L>& tile, int matrix, bool transposed, Array<L> vector, Emit emit) {
  const int dim = tile.model.dim;
  const MatrixView<Scalar<L>> view = by_rows(tile.values + matrix, dim, dim);
  if (noise_of(tile).diagonal) {
    SVMC_SIZED
    for (int i = 0; i < dim; ++i) emit(i, view.data[i * (dim + 1)] * vector[i]);
    return;
  }
  SVMC_SIZED
  for (int i = 0; i < dim; ++i)
    multiply_rows<L, 1, Shape::full>(transposed ? view.transposed() : view, i, vector, emit);
}

/// The first of three stages of a prediction: takes the parent's state and this row's inputs.
template <class L>
SVMC_INLINE void load_previous(const Tile<L>& tile, Array<L> parent) {
  const Layout& model = tile.model;
  const Array<L> previous = tile.at(model.work.previous);
  const int states = model.dim * model.lags;
  const int arguments = states + model.inputs;
  copy(previous, parent, states);
  copy(previous + states, tile.values + model.row.inputs, model.inputs);
  if (model.dynamics.region.used) enter_region(tile);
  if (!uses_gp(tile)) return;
  const Gp& gp = model.dynamics.gp;
  const Array<L> kernel = tile.at(model.work.kernel);
  tile.at(model.work.prior_variance)[0] = evaluate_kernel<L>(gp, tile.values, previous, arguments, kernel);
  if (gp.points == gp.inducing) return;
  copy(kernel + gp.inducing, previous, arguments);  // the trend's features, which the whitening leaves as they are
  kernel[gp.points - 1] = Real<L>(1);
}

/// The second stage: the matrix products, which a device may hand to cuBLAS.
template <class L>
SVMC_INLINE void run_dynamics_layers(const Tile<L>& tile) {
  if (uses_gp(tile)) {
    whiten_kernel(tile);
  } else if (!tile.restarts()) {
    run_hidden(tile, tile.model.dynamics.map);
  }
}

template <bool update, class L>
SVMC_INLINE void predict_gp(const Tile<L>& tile, Array<L> parent, Array<L> child, bool with_spread) {
  const Layout& model = tile.model;
  const int points = model.dynamics.gp.points;
  const Array<L> features = tile.at(model.work.features);
  const Array<L> spread = tile.at(model.work.spread);
  const Array<L> move = tile.at(model.work.temporary);
  const Real<L> unexplained = max(
      tile.at(model.work.prior_variance)[0] - dot<Real<L>>(features, features, model.dynamics.gp.inducing), Real<L>(0));
  SVMC_SIZED
  for (int axis = 0; axis < model.dim; ++axis) {
    move[axis] = dot<Real<L>>(parent + (model.record.gp_mean + axis * points), features, points);
    if (!with_spread) continue;
    if (axis >= model.dynamics.gp.factors) {
      spread[axis] = spread[0];
      continue;
    }
    const Scalar<L> sd = tile.values[model.dynamics.noise.sd + axis];
    const Real<L> floor = unexplained + sd * sd;
    const int factor = model.record.gp_factor + axis * triangle(points);
    if constexpr (update) {
      spread[axis] = sqrt(downdate<L>(parent + factor, child + factor, features, points, floor, gp_learns(tile) ? 1 : 0,
                                      tile.at(model.work.gain + axis * points), tile.at(model.work.kernel)));
    } else {
      spread[axis] = sqrt(predictive_variance<L>(parent + factor, features, points, floor));
    }
  }
  mix(tile, model.dynamics.noise.mixing, false, move,
      [&](int i, Real<L> sum) { tile.at(model.work.predicted)[i] = tile.at(model.work.previous)[i] + sum; });
}

/// The last stage: fills work.predicted and work.spread. With `update`, a GP also writes the child's factors.
template <bool update, class L>
SVMC_INLINE void finish_prediction(const Tile<L>& tile, Array<L> parent, Array<L> child, bool with_spread = true) {
  const Layout& model = tile.model;
  if (uses_gp(tile)) {
    predict_gp<update>(tile, parent, child, with_spread);
  } else if (tile.restarts()) {
    copy(tile.at(model.work.predicted), tile.values + model.prior_mean, model.dim);
  } else {
    run_outputs(tile, model.dynamics.map, 0, model.dim, tile.at(model.work.predicted));
  }
  if (model.dynamics.region.used && !tile.restarts()) leave_region(tile);
  if (uses_gp(tile) || !with_spread) return;
  if (update && model.proposal.kind == ProposalKind::bootstrap) return;  // state_from_error reads the shared sds
  copy(tile.at(model.work.spread), tile.values + noise_of(tile).sd, model.dim);
}

/// The whole prediction, with no record changed. Without its spread, a GP reads none of its factors.
template <class L>
SVMC_INLINE void predict(const Tile<L>& tile, Array<L> parent, bool with_spread = true) {
  load_previous(tile, parent);
  run_dynamics_layers(tile);
  finish_prediction<false>(tile, parent, parent, with_spread);
}

/// Follows a prediction that is to be drawn from.
template <class L>
SVMC_INLINE void draw_spread(const Tile<L>& tile, const Draws& draws, typename L::Bits particle, int set) {
  if (!has_heavy_tails(tile)) return;
  const Dynamics& dynamics = tile.model.dynamics;
  const Real<L> widening = inverse_sqrt(draw_chi_square<L>(draws, particle, set, dynamics.degrees) *
                                        (Scalar<L>(1) / static_cast<Scalar<L>>(dynamics.degrees)));
  SVMC_SIZED
  for (int axis = 0; axis < tile.model.dim; ++axis)
    tile.at(tile.model.work.spread)[axis] = widening * tile.values[dynamics.noise.sd + axis];
}

/// The transition's variance in coordinate i of the state.
template <class L>
SVMC_INLINE Real<L> marginal_variance(const Tile<L>& tile, int i) {
  const int dim = tile.model.dim;
  const Scalar<L>* mixing = tile.values + noise_of(tile).mixing + i * dim;
  const Array<L> spread = tile.at(tile.model.work.spread);
  Real<L> variance(0);
  SVMC_SIZED
  for (int axis = 0; axis < dim; ++axis) variance += spread[axis] * spread[axis] * (mixing[axis] * mixing[axis]);
  return variance;
}

/// work.state from work.error.
template <class L>
SVMC_INLINE void state_from_error(const Tile<L>& tile) {
  const Work& work = tile.model.work;
  const Array<L> move = tile.at(work.temporary);
  const Array<L> spread = tile.at(work.spread);
  const Array<L> error = tile.at(work.error);
  const Array<L> state = tile.at(work.state);
  const Array<L> predicted = tile.at(work.predicted);
  // The shared sds let spread share error's place.
  const Scalar<L>* sd = has_own_spread(tile) ? nullptr : tile.values + noise_of(tile).sd;
  SVMC_SIZED
  for (int axis = 0, dim = tile.model.dim; axis < dim; ++axis)
    move[axis] = error[axis] * (sd != nullptr ? Real<L>(sd[axis]) : spread[axis]);
  mix(tile, noise_of(tile).mixing, false, move, [&](int i, Real<L> sum) { state[i] = predicted[i] + sum; });
}

/// work.error from work.state.
template <class L>
SVMC_INLINE void error_from_state(const Tile<L>& tile) {
  const Work& work = tile.model.work;
  const Array<L> move = tile.at(work.temporary);
  SVMC_SIZED
  for (int i = 0; i < tile.model.dim; ++i) move[i] = tile.at(work.state)[i] - tile.at(work.predicted)[i];
  mix(tile, noise_of(tile).unmixing, false, move,
      [&](int axis, Real<L> sum) { tile.at(work.error)[axis] = sum / tile.at(work.spread)[axis]; });
}

/// Calls emit(i, slope) with the gradient of the transition's log density at the predicted mean, which is the
/// negative of that at the state.
template <class L, class Emit>
SVMC_INLINE void transition_gradient(const Tile<L>& tile, Emit emit) {
  const Work& work = tile.model.work;
  const Array<L> scaled = tile.at(work.temporary);
  SVMC_SIZED
  for (int axis = 0; axis < tile.model.dim; ++axis)
    scaled[axis] = tile.at(work.error)[axis] / tile.at(work.spread)[axis];
  mix(tile, noise_of(tile).unmixing, true, scaled, emit);
}

/// The gradient of a Gaussian log density at its log variance.
template <class T>
SVMC_INLINE T log_variance_gradient(T error) {
  return T(0.5F) * (error * error - T(1));
}

/// Under online EM a move teaches a particle's GP no more than one of so many sds would. Otherwise one gross outlier
/// would spoil the paths that the next updates learn from.
template <class T>
SVMC_INLINE T believed_error(const Layout& model, T error) {
  return model.learning.by_em ? clamped(error, T(-100), T(100)) : error;
}

/// Completes the child's record once its state is drawn: the GP's mean (eq. 27), and the trace for learning.
template <class L>
SVMC_INLINE void write_child(const Tile<L>& tile, Array<L> parent, Array<L> child) {
  const Layout& model = tile.model;
  const Record& record = model.record;
  const int points = model.dynamics.gp.points;
  const int states = model.dim * (1 + record.past);
  const bool traced = record.gp_mean > states;
  SVMC_SIZED
  for (int i = states - 1; i >= model.dim; --i)
    child[i] = inherited<L>(parent, i - model.dim);  // the child may be the parent
  copy(child, tile.at(model.work.state), model.dim);
  if (tile.restarts()) {
    if (!tile.places()) copy(child + model.dim, child, model.dim * (model.lags - 1));  // it has always been there
    return copy(child + states, parent + states, record.size - states);
  }
  if (points == 0) return;
  SVMC_SIZED
  for (int axis = 0; axis < model.dim; ++axis) {
    const Real<L> error = tile.at(model.work.error)[axis];
    const Real<L> inverse_spread = Real<L>(1) / tile.at(model.work.spread)[axis];
    const Real<L> innovation = gp_learns(tile) ? believed_error(model, error) * inverse_spread : Real<L>(0);
    const Array<L> gain = tile.at(model.work.gain + (model.dynamics.gp.factors > 1 ? axis * points : 0));
    const int mean = record.gp_mean + axis * points;
    SVMC_SIZED
    for (int m = 0; m < points; ++m) child[mean + m] = inherited<L>(parent, mean + m) + gain[m] * innovation;
    if (traced) {
      const Real<L> share = tile.values[model.dynamics.noise.sd + axis] * inverse_spread;
      child[record.trace + axis] = share * share * log_variance_gradient(error);
    }
  }
}

/// Adds weight × the gradient of log p(x_t | x_{t−1}) at the dynamics' parameters. work.state must hold x_t.
template <class L, class Sink>
SVMC_INLINE void score_transition(const Tile<L>& tile, Array<L> record, Real<L> weight, const Sink& sink) {
  const Layout& model = tile.model;
  const Dynamics& dynamics = model.dynamics;
  const Array<L> trace = record + model.record.trace;
  const bool gp = dynamics.gp.points > 0;
  if (!gp) {
    predict(tile, trace);
    error_from_state(tile);
  }
  if (dynamics.degrees > 0) {  // the gradient is the Gaussian's, at the precision that the move makes likely
    const Array<L> error = tile.at(model.work.error);
    const auto degrees = static_cast<Scalar<L>>(dynamics.degrees);
    const Real<L> shrink = sqrt(Real<L>(degrees + model.dim) / (dot<Real<L>>(error, error, model.dim) + degrees));
    SVMC_SIZED
    for (int axis = 0; axis < model.dim; ++axis) {
      error[axis] *= shrink;
      tile.at(model.work.spread)[axis] /= shrink;
    }
  }
  SVMC_SIZED
  for (int axis = 0; dynamics.learn_noise && axis < model.dim; ++axis) {
    const Real<L> gradient = gp ? trace[axis] : log_variance_gradient(tile.at(model.work.error)[axis]);
    sink.add(dynamics.log_variance + (dynamics.variances > 1 ? axis : 0), weight * gradient);
  }
  if (!dynamics.learn_map) return;
  const Array<L> delta = tile.adjoint(model.work.predicted);
  transition_gradient(tile, [&](int i, Real<L> gradient) { delta[i] = weight * gradient; });
  clear_adjoints(tile, dynamics.map);
  pull_outputs(tile, dynamics.map, 0, model.dim, delta, sink);
  pull_hidden(tile, dynamics.map, sink);
}

}  // namespace svmc::math

// What happens to one particle in one step. Engines call these for each tile, and add only scheduling and sums.
#pragma once

#include "math/emission.hpp"
#include "math/mechanism.hpp"
#include "math/proposal.hpp"
#include "math/random.hpp"

namespace svmc::math {

/// Moves from `parent` to `child`, and returns the log of p(x_t | x_{t−1}) p(y_t | x_t) / r(x_t | x_{t−1}, y_t).
/// A particle that overflowed gets no weight and a harmless state, so it cannot spoil a sum.
template <class L>
SVMC_INLINE Real<L> advance(OfMaps /*kind*/, const Tile<L>& tile, Tick tick, typename L::Bits particle, Array<L> parent,
                            Array<L> child, unsigned stages) {
  const Layout& model = tile.model;
  const Array<L> log_weight = tile.at(model.work.log_weight);
  if (stages & kLoad) load_previous(tile, parent);
  if (stages & kDynamicsLayers) run_dynamics_layers(tile);
  if (stages & kPredict) {
    finish_prediction<true>(tile, parent, child);
    draw_spread(tile, tick.draws(Purpose::move), particle, 0);
  }
  if (stages & kProposalLayers) run_proposal_layers(tile);
  if (stages & kPropose) {
    run_proposal_outputs(tile);
    const Scalar<L> defensive_weight = model.proposal.defensive_weight;
    Real<L> choice(1);
    if (defensive_weight > 0) choice = uniform<L>(tick.draws(Purpose::mixture_choice).bits<L>(particle, 0).a);
    draw_normals<L>(tick.draws(Purpose::move), particle, 0, tile.at(model.work.normal), model.dim);
    log_weight[0] = propose(tile, choice, defensive_weight);
  }
  if (stages & kEmissionLayers) run_hidden(tile, model.emission.map);
  if (!(stages & kWeigh)) return Real<L>(0);

  const Array<L> state = tile.at(model.work.state);
  const Real<L> result = log_weight[0] + log_likelihood(tile);
  const auto sound = is_finite(result + dot<Real<L>>(state, state, model.dim));
  SVMC_SIZED
  for (int i = 0, spoiled = all(sound) ? 0 : model.dim; i < spoiled; ++i)
    state[i] = select(sound, state[i], Real<L>(0));
  SVMC_SIZED
  for (int i = 0, bounded = model.bounds != 0 ? model.dim : 0; i < bounded; ++i)
    state[i] =
        clamped(state[i], Real<L>(tile.values[model.bounds + i]), Real<L>(tile.values[model.bounds + model.dim + i]));
  write_child(tile, parent, child);
  return select(sound, result, Real<L>(-kInfinity));
}

/// The forward half of one training sample, after its prediction and the proposal's network: its log weight, with all
/// that the backward half needs left in work.
template <class L>
SVMC_INLINE Real<L> try_proposal(const Tile<L>& tile, Tick tick, int iteration, typename L::Bits sample) {
  const Layout& model = tile.model;
  draw_spread(tile, tick.draws(Purpose::training_move), sample, iteration);
  draw_normals<L>(tick.draws(Purpose::training_move), sample, iteration, tile.at(model.work.normal), model.dim);
  const Real<L> log_ratio = propose(tile, Real<L>(1), Scalar<L>(0));
  run_hidden(tile, model.emission.map);
  return log_ratio + log_likelihood(tile);
}

/// The backward half: pull_proposal, for that log weight.
template <class L>
SVMC_INLINE void score_proposal(const Tile<L>& tile, Real<L> weight, const Gradient<L>& sink) {
  tile.model.emission.quadratic ? score_quadratic(tile, weight) : score_emission(tile, weight, NoGradient{});
  pull_proposal(tile, weight, sink);
}

/// Adds weight × the gradient of log p(x_t, y_t | x_{t−1}) at the model's parameters, for a particle that has moved.
/// Over the weighted cloud this is the gradient of the step's log evidence (Fisher's identity).
template <class L, class Sink>
SVMC_INLINE void score_model(OfMaps /*kind*/, const Tile<L>& tile, Array<L> record, Real<L> weight, const Sink& sink) {
  const Layout& model = tile.model;
  copy(tile.at(model.work.state), record, model.dim);
  if ((model.dynamics.learn_map || model.dynamics.learn_noise) && !tile.restarts()) {
    score_transition(tile, record, weight, sink);
  }
  if (!model.emission.learn) return;
  run_hidden(tile, model.emission.map);
  score_emission(tile, weight, sink);
}

/// Adds weight × the mean of y_t, given a particle that has not yet moved, to the first `channels` sums.
template <class L>
SVMC_INLINE void expect_observation(OfMaps /*kind*/, const Tile<L>& tile, Tick tick, typename L::Bits particle,
                                    Array<L> parent, Real<L> weight, const Gradient<L>& sink) {
  const Layout& model = tile.model;
  predict(tile, parent);
  if (!uses(model.emission, ~kContinuous) && is_linear(model.emission.map)) {
    clear<L>(tile.at(model.work.error), model.dim);  // the noise averages out of a linear mean
  } else {
    draw_spread(tile, tick.draws(Purpose::prediction), particle, 0);
    draw_normals<L>(tick.draws(Purpose::prediction), particle, 0, tile.at(model.work.error), model.dim);
  }
  state_from_error(tile);
  add_channel_moments<false>(tile, weight, sink);
}

/// Adds weight × the moments of y_t, given a particle that has moved, to the first decoding_size sums.
template <class L>
SVMC_INLINE void decode(OfMaps /*kind*/, const Tile<L>& tile, Tick /*tick*/, typename L::Bits /*particle*/,
                        Array<L> record, Real<L> weight, const Gradient<L>& sink) {
  copy(tile.at(tile.model.work.state), record, tile.model.dim);
  add_channel_moments<true>(tile, weight, sink);
}

// What an engine calls, for a model of either kind.

template <class L>
SVMC_INLINE Real<L> advance(const Tile<L>& tile, Tick tick, typename L::Bits particle, Array<L> parent, Array<L> child,
                            unsigned stages = kAllStages) {
  return by_kind<L>(tile.model,
                    [&](auto kind) SVMC_THIN { return advance(kind, tile, tick, particle, parent, child, stages); });
}

template <class L, class Sink>
SVMC_INLINE void score_model(const Tile<L>& tile, Array<L> record, Real<L> weight, const Sink& sink) {
  by_kind<L>(tile.model, [&](auto kind) SVMC_THIN { score_model(kind, tile, record, weight, sink); });
}

template <class L>
SVMC_INLINE void expect_observation(const Tile<L>& tile, Tick tick, typename L::Bits particle, Array<L> parent,
                                    Real<L> weight, const Gradient<L>& sink) {
  by_kind<L>(tile.model,
             [&](auto kind) SVMC_THIN { expect_observation(kind, tile, tick, particle, parent, weight, sink); });
}

template <class L>
SVMC_INLINE void decode(const Tile<L>& tile, Tick tick, typename L::Bits particle, Array<L> record, Real<L> weight,
                        const Gradient<L>& sink) {
  by_kind<L>(tile.model, [&](auto kind) SVMC_THIN { decode(kind, tile, tick, particle, record, weight, sink); });
}

}  // namespace svmc::math

// The gradient steps of Algorithm 1: the proposal's before the cloud moves, the model's after.
//
// The model waits so that a row's evidence is a true prediction. Were it fitted to y_t first, as in the paper, the
// evidence would be in-sample, and could rise while the state's estimate fell apart.
#pragma once

#include "math/anchor.hpp"
#include "math/families.hpp"
#include "math/particle.hpp"
#include "math/resample.hpp"
#include "math/scoring.hpp"
#include "math/team_layers.hpp"

namespace svmc::math {

/// A channel as a network sees it: a missing value is the centre of its range.
template <class S>
SVMC_INLINE S network_input(S y) {
  return is_missing(y) ? 0 : y;
}

/// y is the same for all particles, so it reaches a network through its first layer's bias.
template <class Team, class S>
SVMC_INLINE void fold_channels(const Team& team, const Layout& model, const TeamState<Team>& state, const S* y) {
  const Layer& layer = model.proposal.map.layers[0];
  S* const values = state.values;
  team.each_in_lanes(layer.rows, [&](auto at) {
    auto sum = at.load(values + layer.bias);
    SVMC_SIZED
    for (int c = 0; c < model.channels; ++c)
      sum += at.load(values + model.proposal.channel_weights + c * layer.rows) * network_input(y[c]);
    at.store(values + layer.used_bias, sum);
  });
}

/// Derives what all particles share from the proposal's parameters and the observation.
template <class Team>
SVMC_INLINE void refresh_proposal(const Team& team, const Layout& model, const TeamState<Team>& state) {
  const Proposal& proposal = model.proposal;
  auto* const values = state.values;
  if (proposal.kind == ProposalKind::bootstrap || is_mechanism<typename Team::Lanes>(model)) return;
  if (proposal.kind != ProposalKind::network) {
    return team.each_in_lanes(
        model.dim, [&](auto at) { at.store(values + proposal.scale, exp(at.load(values + proposal.log_scale))); });
  }
  fold_channels(team, model, state, values + model.row.observation);
}

/// y's weights take their gradient from that bias's, in the sums at `by_bias`.
template <class Team, class S>
SVMC_INLINE void pull_channels(const Team& team, const Layout& model, const TeamState<Team>& state, const S* y,
                               int by_bias) {
  const int rows = model.proposal.map.layers[0].rows;
  auto* const sums = state.sums + model.proposal.channel_weights;
  team.each_in_lanes(rows, [&, rows, channels = model.channels](auto at) {
    const auto slope = at.load(state.sums + by_bias);
    SVMC_SIZED
    for (int c = 0; c < channels; ++c)
      at.store(sums + c * rows, at.load(sums + c * rows) + slope * network_input(y[c]));
  });
}

/// Draws the L particles of one gradient step, by weight.
template <class Team>
SVMC_INLINE void pick_training_samples(const Team& team, const Layout& model, const TeamState<Team>& state,
                                       Purpose purpose, int iteration) {
  const Draws draws = state.tick().draws(purpose);
  pick_samples(team, state, model.learning.samples, [&](int sample) {
    return pick(state.cumulative, state.run.particles, draws.fraction<typename Team::Lanes>(sample, iteration));
  });
}

/// A tile's gradient sink and its lanes' weights, which are zero beyond the last sample.
template <class L, class Score>
SVMC_INLINE void score_samples(const State<Scalar<L>>& state, int samples, int tile, Real<L> weight, Score score) {
  const auto used = L::to_real(L::indices(tile)) < Real<L>(static_cast<Scalar<L>>(samples));
  score(select(used, weight, Real<L>(0)), Gradient<L>{state.sums, smaller(samples - tile * L::width, int{L::width})});
}

/// Adds the gradient of log Σ w over L fresh samples (eq. 19) to the sums, and returns that objective.
template <class Team>
SVMC_INLINE auto proposal_gradient(const Team& team, const Layout& model, const TeamState<Team>& state, int iteration) {
  using L = typename Team::Lanes;
  using S = Scalar<L>;
  const int samples = model.learning.samples;
  const int log_weight = model.work.log_weight;
  pick_training_samples(team, model, state, Purpose::training_ancestor, iteration);
  constexpr bool shared = requires { Team::shares_layers; };
  const bool network = model.proposal.kind == ProposalKind::network;
  const int output = model.work.proposal_output;
  team.each_tile(samples, [&](int t) SVMC_LARGE {
    const Tile<L> tile = team_tile<L>(model, state, t);
    predict(tile, picked_tile(team, model, state, t, model.record.size));
    if constexpr (shared) {
      clear<L>(tile.at(output), network ? 2 * model.dim : 0);  // for the spare lanes
    } else {
      run_proposal_layers(tile);
      run_proposal_outputs(tile);
    }
  });
  if constexpr (shared) {
    if (network) run_layers(team, model.proposal.map, state, samples, output);
  }
  team.each_tile(samples, [&](int t) SVMC_LARGE {
    const Tile<L> tile = team_tile<L>(model, state, t);
    tile.at(log_weight)[0] = try_proposal(tile, state.tick(), iteration, L::indices(t));
  });
  const auto log_weight_of = [&](int k) { return sample_work<L>(state, k, log_weight); };
  const S peak = team.largest(samples, log_weight_of);
  const S sum = team.template sum<S>(samples, [&](int k) { return exp(log_weight_of(k) - peak); });
  team.each_tile_in_turn(samples, [&](int t) SVMC_LARGE {
    const Tile<L> tile = team_tile<L>(model, state, t);
    score_samples<L>(state, samples, t, exp(tile.at(log_weight)[0] - peak) * (1 / sum),
                     [&](Real<L> weight, const Gradient<L>& sink) SVMC_LARGE {
                       score_proposal(tile, weight, sink);
                       if constexpr (!shared) pull_proposal_network(tile, sink);
                     });
  });
  if constexpr (shared) {
    if (network) pull_layers(team, model, model.proposal.map, state, samples, output);
  }
  if (network)
    pull_channels(team, model, state, state.values + model.row.observation, model.proposal.map.layers[0].bias);
  return peak + log(sum);
}

template <class Team>
SVMC_INLINE void clear_sums(const Team& team, const TeamState<Team>& state, Range range) {
  auto* const sums = state.sums + range.begin;
  team.each_in_lanes(range.end - range.begin, [=](auto at) { at.store(sums, decltype(at.load(sums))(0)); });
}

template <class Team>
SVMC_INLINE void learn_proposal(const Team& team, const Layout& model, const TeamState<Team>& state) {
  if (model.learning.proposal_steps == 0) return;
  AdamClock clock = state.status->proposal_clock;
  clear_sums(team, state, model.learning.proposal);
  SVMC_ROLLED
  for (int iteration = 0; iteration < model.learning.proposal_steps; ++iteration) {
    if (!is_finite(proposal_gradient(team, model, state, iteration) + state.status->log_offset)) {
      clear_sums(team, state, model.learning.proposal);  // so a row that nothing fits leaves Adam as it was
      continue;
    }
    adam_step<false>(team, state, model.learning.proposal, clock = ticked(clock));
    refresh_proposal(team, model, state);
  }
  team.once([&] { state.status->proposal_clock = clock; });
}

/// Derives what all particles share from the model's parameters and the observation.
template <class Team>
SVMC_INLINE void refresh_model(OfMaps /*kind*/, const Team& team, const Layout& model, const TeamState<Team>& state) {
  using S = Scalar<typename Team::Lanes>;
  const Dynamics& dynamics = model.dynamics;
  const Emission& emission = model.emission;
  S* const values = state.values;
  team.each(model.dim, [&](int axis) {
    values[dynamics.noise.sd + axis] = exp(values[dynamics.log_variance + (dynamics.variances > 1 ? axis : 0)] / 2);
  });
  if (uses(emission, ~kContinuous)) {
    team.each(model.channels, [&](int c) {
      const Channel<S> channel = Channel<S>::of(model, values, c);
      const S y = values[model.row.observation + c];
      const S constant = values[emission.constant + c] = channel.constant(y);
      if (channel.family == Family::negative_binomial)
        values[emission.dispersion_slope + c] = -constant * digamma_rise(constant, y);
    });
  } else {
    team.each_in_lanes(model.channels, [&](auto at) {
      at.store(values + emission.constant, exp(-at.load(values + emission.log_variance)));
    });
  }
  if (emission.map.depth == 0) return;
  const Layer& layer = emission.map.layers[emission.map.depth - 1];
  if (layer.driven == 0) return;
  team.each(layer.rows, [&](int c) {
    values[layer.used_bias + c] = values[layer.bias + c] + dot<S>(values + layer.drive + c * layer.driven,
                                                                  values + model.row.inputs, layer.driven);
  });
}

template <class Team>
SVMC_INLINE void refresh_model(const Team& team, const Layout& model, const TeamState<Team>& state) {
  by_kind<typename Team::Lanes>(model, [&](auto kind) SVMC_THIN { refresh_model(kind, team, model, state); });
}

/// The sum of the row's Channel::log_normaliser.
template <class Team, class S>
SVMC_INLINE double log_noise_normaliser(const Team& team, const Layout& model, const S* values) {
  return team.template sum<double>(uses(model.emission, kDispersed) ? model.channels : 0, [&](int c) {
    const S y = values[model.row.observation + c];
    return is_missing(y) ? 0 : Channel<S>::of(model, values, c).log_normaliser(y);
  });
}

/// Sums an entry of the sums over the slices, in a fixed order.
template <class S>
SVMC_INLINE double sum_slices(const State<S>& state, int slices, int entry) {
  double sum = 0;
  for (int slice = 0; slice < slices; ++slice)
    sum += state.sums[static_cast<std::size_t>(slice) * state.sums_size + entry];
  return sum;
}

/// Scoring for the parts that take it, and Adam between them.
template <class Team>
SVMC_INLINE void step_model(const Team& team, const Learning& learning, const TeamState<Team>& state, AdamClock clock) {
  int done = learning.model.begin;
  SVMC_SIZED
  for (int part = 0; done < learning.model.end; ++part) {
    const bool scores = part < kMostScored && learning.scored[part].weights.end > 0;
    const Range scored = scores ? learning.scored[part].weights : Range{learning.model.end, learning.model.end};
    adam_step<true>(team, state, {done, scored.begin}, clock);
    if (scores) scoring_step(team, state, learning.scored[part]);
    done = scored.end;
  }
}

/// Adds the model's gradient on a few particles to the sums. A mechanism's is always on the whole cloud.
template <class Team>
SVMC_INLINE void score_model_samples(const Team& team, const Layout& model, const TeamState<Team>& state,
                                     int iteration) {
  using L = typename Team::Lanes;
  const int samples = model.learning.model_samples;
  if (model.learning.model_gradient == ModelGradient::samples) {
    refresh_model(OfMaps{}, team, model, state);
    pick_training_samples(team, model, state, Purpose::model_sample, iteration);
  } else {
    pick_evenly(team, state, samples);
  }
  team.each_tile_in_turn(samples, [&](int t) SVMC_LARGE {
    const Array<L> moved = picked_tile(team, model, state, t, model.record.gp_mean);
    score_samples<L>(state, samples, t, Real<L>(Scalar<L>(1) / samples),
                     [&](Real<L> weight, const Gradient<L>& sink)
                         SVMC_LARGE { score_model(OfMaps{}, team_tile<L>(model, state, t), moved, weight, sink); });
  });
}

/// Steps the dynamics and the emission: once, along the gradient that `slices` slices of the cloud left in the sums,
/// or on a few particles at a time.
template <class Team>
SVMC_INLINE void learn_model(const Team& team, const Layout& model, const TeamState<Team>& state, int slices) {
  using L = typename Team::Lanes;
  using S = Scalar<L>;
  const Learning& learning = model.learning;
  // With no value in the row the gradient is noise alone, which Adam would scale up to full steps.
  if (state.status->halted || state.values[model.row.seen] == 0) return;
  AdamClock clock = state.status->model_clock;
  const bool whole_cloud = learning.model_gradient == ModelGradient::cloud;
  if (!whole_cloud) {
    clear_sums(team, state, learning.model);
  } else if (slices > 1) {
    team.each(learning.model.end - learning.model.begin, [&](int i) {
      state.sums[learning.model.begin + i] = static_cast<S>(sum_slices(state, slices, learning.model.begin + i));
    });
  }
  SVMC_ROLLED
  for (int iteration = 0; iteration < learning.model_steps; ++iteration) {
    if constexpr (kRunsMaps<L>) {
      if (!whole_cloud) score_model_samples(team, model, state, iteration);
    }
    step_model(team, learning, state, clock = ticked(clock));
  }
  if (model.emission.anchor.used) hold_frame(team, model, state);
  team.once([&] { state.status->model_clock = clock; });
}

}  // namespace svmc::math

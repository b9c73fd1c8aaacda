// One step of variational joint filtering (Zhao and Park 2017, Algorithm 1), with a sample in each lane.
//
// A network turns the last posterior and the row into the next posterior, a diagonal Gaussian. Its weights and the
// model's then climb eq. 7, in which the last posterior is a constant. The paper's term for the dynamics is
//
//   factorised   E_{q(x_t)} E_{q(x_{t−1})} log N(x_t; f(x_{t−1}), Q)
//
// It charges f for all of the last posterior's variance, so it shrinks f, and on noisy rows the state can collapse to
// white noise. The default moves that expectation inside, to the moments of an assumed-density filter's prediction:
//
//   predictive   E_{q(x_t)} log N(x_t; f(m), E (f(x_{t−1}) − f(m))² + Q),   m = E x_{t−1}
#pragma once

#include "host/variational/parts.hpp"

namespace svmc::variational {

template <class Team>
struct Recognition {
  using L = typename Team::Lanes;
  using S = Scalar<L>;
  using T = Real<L>;

  const Plan& plan;
  const math::State<S>& state;
  const Arrival<S>& arrival;
  const math::Layout& model = plan.model;
  int dim = model.dim;
  int samples = model.learning.samples;
  Gaussians<L> gaussians{dim};
  Tile<L> tile{model, state.values, L::array(state.team_work)};
  Array<L> last = tile.at(plan.leading);
  Array<L> next = tile.at(plan.proposal);
  Array<L> moved = tile.at(plan.transition);
  Array<L> predictive = tile.at(plan.predictive);
  Array<L> before = tile.at(model.work.spread);  ///< the samples of x_{t−1}

  SVMC_PART Terms run() const {
    open_row<Team>(model, state.values, arrival.row, arrival.time);
    tile.restarts() ? transition(tile, plan, before, last) : math::copy(last, arrival.belief, 2 * dim);
    const int tiles = (samples + L::width - 1) / L::width;
    for (int i = 0; i < tiles && arrival.predictions != nullptr; ++i) predict(i);
    bool seen = false;
    for (int c = 0; c < model.channels; ++c) seen = seen || !math::is_missing(state.values[model.row.observation + c]);
    if (!seen) return predict_only(tiles);

    recognise();
    if (!plan.factorised) match_moments(tiles);
    Terms terms;
    math::clear<L>(tile.adjoint(plan.proposal), 2 * dim);
    for (int i = 0; i < tiles; ++i) weigh(i, terms);
    terms.reconstruction += math::log_noise_normaliser(Team{}, model, state.values);
    for (int j = 0; j < dim; ++j) {
      const S penalty = plan.noise_penalty * exp(state.values[model.dynamics.log_variance + j]) / S(2 * dim);
      terms.entropy += arrival.next_belief[dim + j] / 2;
      terms.penalty -= penalty;
      state.sums[model.dynamics.log_variance + j] -= arrival.share * penalty;
    }
    if (arrival.share > 0) pull_network();
    return terms;
  }

 private:
  SVMC_INLINE T mean_weight(int i) const { return in_first_lanes<L>(i, samples, T(S(1) / static_cast<S>(samples)), 0); }

  SVMC_INLINE void draw(Array<L> gaussian, int i, int set, Array<L> out) const {
    draw_normals<L>({model.seed, arrival.step, math::Purpose::training_move}, i, set, tile.at(model.work.normal), dim);
    gaussians.draw(gaussian, tile.at(model.work.normal), out);
  }

  SVMC_PART void predict(int i) const {
    draw(last, i, 0, before);
    math::expect_observation(tile, {model.seed, arrival.step}, L::indices(i), before, mean_weight(i),
                             math::Gradient<L>{arrival.predictions, L::width});
  }

  /// The predictive Gaussian, in every lane. Its mean is the last mean's image, and its variance is taken about that.
  SVMC_PART void match_moments(int tiles) const {
    transition(tile, plan, last, predictive);
    math::clear<L>(predictive + dim, dim);
    for (int i = 0; i < tiles; ++i) {
      draw(last, i, 0, before);
      transition(tile, plan, before, moved);
      for (int j = 0; j < dim; ++j) {
        const T gap = moved[j] - predictive[j];
        predictive[dim + j] += T(sum_of_lanes<L>(mean_weight(i) * (gap * gap + exp(moved[dim + j]))));
      }
    }
    for (int j = 0; j < dim; ++j) predictive[dim + j] = log(predictive[dim + j]);
  }

  /// A row with no value is not shown to the network: the posterior is the prediction.
  SVMC_INLINE Terms predict_only(int tiles) const {
    match_moments(tiles);
    publish(predictive);
    return {};
  }

  /// The bounds are in sds of the state. They keep one outlier, or a long gap, from spoiling the rows that follow.
  SVMC_INLINE void publish(Array<L> belief) const {
    for (int j = 0; j < dim; ++j) {
      belief[j] = math::clamped(belief[j], T(-kFurthestState), T(kFurthestState));
      belief[dim + j] = math::clamped(belief[dim + j], T(-25), T(4));
    }
    for (int j = 0; j < 2 * dim; ++j) arrival.next_belief[j] = sum_of_lanes<L>(in_first_lanes<L>(0, 1, belief[j], 0));
  }

  SVMC_INLINE void standardise_row() const {
    const S* const units = state.values + model.proposal.channel_units;
    for (int c = 0; c < model.channels; ++c) {
      const S y = (state.values[model.row.observation + c] - units[c]) * units[model.channels + c];
      state.values[plan.standard_row + c] = math::clamped(math::network_input(y), S(-10), S(10));
    }
  }

  /// The network adds to a learned share of the last mean.
  SVMC_INLINE void recognise() const {
    const math::Map& map = model.proposal.map;
    const Array<L> input = tile.at(map.input);
    standardise_row();
    math::fold_channels(Team{}, model, state, state.values + plan.standard_row);
    math::copy(input, last, dim);
    for (int j = 0; j < dim; ++j) input[dim + j] = gaussians.sd(last, j);
    math::copy(input + 2 * dim, state.values + model.row.inputs, model.inputs);
    run_map(tile, map, next, 2 * dim);
    for (int j = 0; j < dim; ++j) next[j] += state.values[model.proposal.slope + j] * last[j];
    publish(next);
  }

  /// One tile's share of the reconstruction and the dynamics' terms, and of the gradient of those and the entropy.
  SVMC_PART void weigh(int i, Terms& terms) const {
    const Through<math::Gradient<L>> sink{{state.sums, L::width}};
    const T weight = arrival.share * mean_weight(i);
    const Array<L> sample = tile.at(model.work.state);
    const Array<L> by_next = tile.adjoint(plan.proposal);
    const Array<L> by_moved = tile.adjoint(plan.transition);
    draw(next, i, 1, sample);
    terms.reconstruction += sum_of_lanes<L>(mean_weight(i) * variational::log_likelihood(tile));
    draw(last, i, 0, before);
    transition(tile, plan, before, moved);
    const Array<L> prior = plan.factorised ? moved : predictive;
    T expected = gaussians.log_density(prior, next);
    for (int j = 0; j < dim; ++j) {
      const T variance_term = T(0.5F) * exp(next[dim + j] - prior[dim + j]);
      expected -= variance_term;
      by_moved[j] = T(0);
      by_moved[dim + j] = weight * variance_term;
      by_next[dim + j] -= weight * variance_term;
    }
    terms.dynamics += sum_of_lanes<L>(mean_weight(i) * expected);
    if (arrival.share == 0) return;
    gaussians.pull_log_density(prior, next, weight, by_moved, by_next);
    plan.factorised ? pull_transition(tile, plan, by_moved, tile.adjoint(model.work.spread), sink)
                    : pull_moments(by_moved, sink);
    pull_log_likelihood(tile, weight, sink);
    gaussians.pull_draw(next, sample, tile.adjoint(model.work.state), weight, by_next);
  }

  /// From the predictive Gaussian's adjoint, through this tile's transitions and then the last mean's.
  SVMC_INLINE void pull_moments(Array<L> by_moved, const Through<math::Gradient<L>>& sink) const {
    const Array<L> by_mean = tile.adjoint(plan.predictive);
    for (int j = 0; j < dim; ++j) {
      const T by_variance = by_moved[dim + j] * exp(-predictive[dim + j]);
      const T by_gap = T(2) * by_variance * (moved[j] - predictive[j]);
      by_mean[j] = by_moved[j] - by_gap;
      by_mean[dim + j] = T(0);
      by_moved[j] = by_gap;
      by_moved[dim + j] = by_variance * exp(moved[dim + j]);
    }
    pull_transition(tile, plan, by_moved, tile.adjoint(model.work.spread), sink);
    transition(tile, plan, last, moved);
    pull_transition(tile, plan, by_mean, tile.adjoint(model.work.spread), sink);
  }

  /// The first layer's bias takes its gradient by way of used_bias, so that this row's share can reach y's weights.
  SVMC_INLINE void pull_network() const {
    math::Map map = model.proposal.map;
    math::Layer& first = map.layers[0];
    const int bias = first.bias;
    first.bias = first.used_bias;
    for (int j = 0; j < dim; ++j)
      L::add_sum(state.sums[model.proposal.slope + j], tile.adjoint(plan.proposal)[j] * last[j]);
    pull_map(tile, map, tile.adjoint(plan.proposal), 2 * dim,
             Through<math::Gradient<L>>{{state.sums, L::width}, true, false});
    math::pull_channels(Team{}, model, state, state.values + plan.standard_row, first.used_bias);
    add_to(state.sums + bias, state.sums + first.used_bias, first.rows);
    math::clear_sums(Team{}, state, {first.used_bias, first.used_bias + first.rows});
  }
};

/// Gives each column of the loadings norm 1, in the user's units.
template <class S>
SVMC_INLINE void normalise_loadings(const Plan& plan, S* values) {
  const int dim = plan.model.dim;
  const int channels = plan.model.channels;
  const S* const units = values + plan.loading_units;
  for (int j = 0; j < dim; ++j) {
    S* const column = values + plan.model.emission.map.layers[0].weights + j;
    const S square =
        math::sum_of<S>(channels, [&](int c) { return column[c * dim] * column[c * dim] * units[c] * units[c]; });
    const S factor = square > 0 ? units[channels + j] * math::inverse_sqrt(square) : 1;
    for (int c = 0; c < channels; ++c) column[c * dim] *= factor;
  }
}

}  // namespace svmc::variational

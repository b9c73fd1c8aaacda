// VSMC (Naesseth et al. 2018): a particle filter that resamples at each row, and the gradient of its log evidence
// through the reparameterised draws. Resampling's score term is dropped, as in the papers.
#pragma once

#include "host/variational/walk.hpp"

namespace svmc::variational {

template <class Team>
struct ForwardFilter : Walk<Team> {
  using L = typename Team::Lanes;
  using S = Scalar<L>;
  using Base = Walk<Team>;
  using Base::cloud, Base::dim, Base::gaussians, Base::model, Base::particles, Base::plan, Base::sink, Base::stretch,
      Base::sweep, Base::tiles;

  SVMC_PART double run() const {
    if (plan.proposing == Proposing::network) this->read_all(plan.encoder);
    double total = 0;
    for (int t = 0; t < stretch.length && math::is_finite(total); ++t) {
      const Tile<L> tile = this->open(t);
      for (int i = 0; i < tiles; ++i) predict(tile, t, i);
      resample(t);
      for (int i = 0; i < tiles; ++i) weigh(tile, t, i);
      total += sweep.evidence[t] =
          this->normalise(cloud(sweep.weights, 1, t)) + math::log_noise_normaliser(Team{}, model, tile.values);
    }
    return total;
  }

  /// After `run`. The model's parameters take their share only if asked.
  SVMC_PART void pull(bool with_model) const {
    const Cloud<L> by_moves = cloud(sweep.by_moves, plan.move_size());
    const Cloud<L> by_states = cloud(sweep.by_states, dim);
    math::clear<L>(by_states.tile(0), tiles * dim);
    for (int t = stretch.length - 1; t >= 0; --t) {
      const Tile<L> tile = this->open(t);
      math::clear<L>(by_moves.tile(0), tiles * by_moves.fields);
      for (int i = 0; i < tiles; ++i) pull_weight(tile, t, i, with_model);
      math::clear<L>(by_states.tile(0), tiles * dim);
      for (int i = 0; i < tiles && t > 0; ++i) {
        predict(tile, t, i);
        pull_transition(tile, plan, by_moves.tile(i), by_states.tile(i), sink.when(with_model));
        if (plan.twin.depth > 0) pull_neighbour(tile, plan.twin, by_moves.tile(i) + 2 * dim, by_states.tile(i), sink);
      }
    }
    if (plan.proposing == Proposing::network) this->pull_all(plan.encoder);
  }

 private:
  SVMC_INLINE std::uint32_t* ancestors(int t) const {
    return sweep.ancestors + static_cast<std::size_t>(t) * tiles * L::width;
  }

  /// The moves into row t, from the particles of the row before.
  SVMC_INLINE void predict(const Tile<L>& tile, int t, int i) const {
    const Array<L> from = cloud(sweep.states, dim, math::larger(t - 1, 0)).tile(i);
    const Array<L> move = cloud(sweep.moves, plan.move_size(), t).tile(i);
    transition(tile, plan, from, move);
    if (plan.twin.depth == 0) return;
    t > 0 ? run_neighbour(tile, plan.twin, from, move + 2 * dim) : math::copy(move + 2 * dim, move, 2 * dim);
  }

  SVMC_INLINE void resample(int t) const {
    std::uint32_t* const chosen = ancestors(t);
    for (int k = 0; k < tiles * L::width; ++k) chosen[k] = 0;
    if (t == 0) return;
    const S* const weights = cloud(sweep.weights, 1, t - 1).data;
    const float unit = math::weight_unit(1);
    std::uint64_t total = 0;
    for (int k = 0; k < particles; ++k) sweep.cumulative[k] = total += math::integer_weight(weights[k], unit);
    const double offset = this->draws(t, math::Purpose::resample).template fraction<L>(0, 0);
    for (std::uint32_t k = 0; k < model.particles; ++k)
      chosen[k] = math::search(sweep.cumulative, particles, math::stratum_position(k, offset, particles, total));
  }

  SVMC_INLINE Array<L> inherited_move(int t, int i) const {
    Team team{};
    if constexpr (L::width > 1) team.spare = L::array(sweep.spare);
    return team.fetch(cloud(sweep.moves, plan.move_size(), t).data, plan.move_size(), plan.move_size(),
                      ancestors(t) + i * L::width);
  }

  /// The last time step's serve any later ones.
  SVMC_INLINE int scaling(int t) const { return plan.scaled + math::smaller(t, plan.scaled_rows - 1) * 3 * dim; }

  SVMC_INLINE Array<L> proposal(const Tile<L>& tile, int t, Array<L> move) const {
    const Array<L> out = tile.at(plan.proposal);
    if (plan.proposing == Proposing::bootstrap) return move;
    if (plan.proposing == Proposing::network) {
      gaussians.multiply(move + (plan.move_size() - 2 * dim), this->reading(t), out);
      return out;
    }
    const S* const shift = tile.values + scaling(t);
    for (int j = 0; j < dim; ++j) {
      out[j] = move[j] * shift[dim + j] + shift[j];
      out[dim + j] = move[dim + j] + 2 * shift[2 * dim + j];
    }
    return out;
  }

  SVMC_INLINE void pull_proposal(const Tile<L>& tile, int t, Array<L> move, Array<L> by_out, Array<L> by_move) const {
    if (plan.proposing == Proposing::bootstrap) return add_to(by_move, by_out, 2 * dim);
    if (plan.proposing == Proposing::network) {
      const int leading = plan.move_size() - 2 * dim;
      const Array<L> by_reading = this->fresh_adjoint(plan.reading);
      gaussians.pull_product(move + leading, tile.at(plan.reading), by_out, by_move + leading, by_reading);
      return this->pull_reading(t, by_reading);
    }
    for (int j = 0, shift = scaling(t); j < dim; ++j) {
      by_move[j] += by_out[j] * tile.values[shift + dim + j];
      by_move[dim + j] += by_out[dim + j];
      sink.add(shift + j, by_out[j]);
      sink.add(shift + dim + j, by_out[j] * move[j]);
      sink.add(shift + 2 * dim + j, by_out[dim + j] + by_out[dim + j]);
    }
  }

  /// A particle that overflowed gets a harmless state; its weight is not finite, and so is none.
  SVMC_PART void weigh(const Tile<L>& tile, int t, int i) const {
    const Array<L> move = inherited_move(t, i);
    const Array<L> normal = tile.at(model.work.normal);
    const Array<L> state = tile.at(model.work.state);
    draw_normals<L>(this->draws(t, math::Purpose::move), i, 0, normal, dim);
    const Real<L> proposed = gaussians.draw(proposal(tile, t, move), normal, state);
    const Real<L> log_weight = gaussians.log_density(move, state) - proposed + variational::log_likelihood(tile);
    cloud(sweep.weights, 1, t).tile(i)[0] = log_weight;
    for (int j = 0; j < dim; ++j)
      cloud(sweep.states, dim, t).tile(i)[j] = select(math::is_finite(log_weight), state[j], Real<L>(0));
  }

  SVMC_PART void pull_weight(const Tile<L>& tile, int t, int i, bool with_model) const {
    const Array<L> move = inherited_move(t, i);
    const Array<L> state = tile.at(model.work.state);
    const Array<L> by_state = tile.adjoint(model.work.state);
    const Array<L> by_move = tile.adjoint(plan.transition);
    const Array<L> by_proposal = this->fresh_adjoint(plan.proposal);
    const Real<L> weight = cloud(sweep.weights, 1, t).tile(i)[0];
    math::clear<L>(by_move, plan.move_size());
    math::copy(state, cloud(sweep.states, dim, t).tile(i), dim);
    math::run_hidden(tile, model.emission.map);
    pull_log_likelihood(tile, weight, sink.when(with_model));
    add_to(by_state, cloud(sweep.by_states, dim).tile(i), dim);
    gaussians.pull_log_density(move, state, weight, by_move, by_state);
    gaussians.pull_draw(proposal(tile, t, move), state, by_state, weight, by_proposal);
    pull_proposal(tile, t, move, by_proposal, by_move);

    const Cloud<L> by_moves = cloud(sweep.by_moves, plan.move_size());
    const Cloud<L> children{reinterpret_cast<S*>(by_move), 0};
    for (int lane = 0; lane < L::width && i * L::width + lane < particles; ++lane) {
      const std::uint32_t parent = ancestors(t)[i * L::width + lane];
      for (int f = 0; f < by_moves.fields; ++f) by_moves.at(parent, f) += children.at(lane, f);
    }
  }
};

}  // namespace svmc::variational

// SVO's backward simulation (Moretti et al. 2020, Algorithm 1), with a trajectory in each lane.
//
// With pred_t the forward filter's predictive mixture, a subweight is ω = pred_t(x)·f(x_{t+1} | x)·g(y_t | x) / q(x).
// The transitions and likelihoods of the chosen subparticles cancel from a trajectory's weight, which leaves
//
//   log w = Σ_t log mean ω_t − Σ_{t>1} log pred_t(x_t)
//
// The gradient holds the mixture's components fixed: over the choice of subparticle, their two shares cancel too.
#pragma once

#include "host/variational/walk.hpp"

namespace svmc::variational {

template <class Team>
struct BackwardSimulation : Walk<Team> {
  using L = typename Team::Lanes;
  using S = Scalar<L>;
  using T = Real<L>;
  using Base = Walk<Team>;
  using Base::cloud, Base::dim, Base::gaussians, Base::model, Base::particles, Base::plan, Base::sink, Base::stretch,
      Base::sweep, Base::tiles;

  /// After the forward filter. Returns what it adds to that filter's log evidence.
  SVMC_PART double run() const {
    const Cloud<L> weights = cloud(sweep.path_weights, 1);
    math::clear<L>(weights.tile(0), tiles);
    this->read_all(plan.context);
    for (int t = stretch.length - 1; t >= 0; --t) {
      const double forward = sweep.evidence[t] - math::log_noise_normaliser(Team{}, model, this->open(t).values);
      open_mixture(t);
      for (int i = 0; i < tiles; ++i) weights.tile(i)[0] += extend(t, i) - static_cast<S>(forward);
    }
    return this->normalise(weights);
  }

  SVMC_PART void pull() const {
    math::clear<L>(cloud(sweep.by_states, dim).tile(0), tiles * dim);
    this->open(0);
    for (int t = 0; t < stretch.length; ++t) {
      if (!is_last(t)) this->open(t + 1);
      open_mixture(t);
      for (int i = 0; i < tiles; ++i) {
        const T weight = plan.joint ? cloud(sweep.path_weights, 1).tile(i)[0]
                                    : in_first_lanes<L>(i, particles, T(S(1) / static_cast<S>(particles)), 0);
        if (!all(weight < T(1e-7F))) pull_extension(t, i, weight);
      }
    }
    this->pull_all(plan.context);
  }

 private:
  SVMC_INLINE bool is_last(int t) const { return t + 1 == stretch.length; }
  SVMC_INLINE Array<L> path(int t, int i) const { return cloud(sweep.paths, dim, t).tile(i); }
  SVMC_INLINE Cloud<L> mixture() const { return cloud(sweep.mixture, 2 * dim + 1); }
  /// A subparticle's log weight, its log density under the mixture, and its state.
  SVMC_INLINE Array<L> candidate(int m) const { return Cloud<L>{sweep.candidates, dim + 2}.tile(m); }

  /// Each component's means, precisions, and the log of its weight and normaliser.
  SVMC_INLINE void open_mixture(int t) const {
    for (int i = 0; i < tiles; ++i) {
      const Array<L> move = cloud(sweep.moves, plan.move_size(), t).tile(i);
      const Array<L> component = mixture().tile(i);
      T level = t > 0 ? log(cloud(sweep.weights, 1, t - 1).tile(i)[0]) : T(0);
      for (int j = 0; j < dim; ++j) {
        component[j] = move[j];
        component[dim + j] = exp(-move[dim + j]);
        level -= T(0.5F) * move[dim + j];
      }
      component[2 * dim] = level;
    }
  }

  /// log pred_t(x), and its gradient if `slope` is not null. On the first row the mixture is the prior.
  SVMC_PART T log_predictive(int t, Array<L> x, Array<L> slope) const {
    const int count = t > 0 ? particles : 1;
    const Array<L> terms = candidate(plan.subparticles);
    T peak(-math::kInfinity);
    for (int k = 0; k < count; ++k) {
      const S* const component = &mixture().at(k);
      T square(0);
      for (int j = 0; j < dim; ++j) {
        const T gap = x[j] - component[j * L::width];
        square += gap * gap * component[(dim + j) * L::width];
      }
      peak = max(peak, terms[k] = T(component[2 * dim * L::width]) - T(0.5F) * square);
    }
    T sum(0);
    for (int k = 0; k < count; ++k) sum += terms[k] = exp(terms[k] - peak);
    for (int j = 0; slope != nullptr && j < dim; ++j) {
      T pulled(0);
      for (int k = 0; k < count; ++k) pulled += terms[k] * (T(mixture().at(k, j)) - x[j]) * mixture().at(k, dim + j);
      slope[j] = pulled / sum;
    }
    return peak + log(sum);
  }

  /// q(x_t | x_{t+1}, y), of eq. 19.
  SVMC_INLINE Array<L> proposal(int t, int i) const {
    const Array<L> reading = this->reading(t);
    if (is_last(t)) return reading;
    const Tile<L> later = this->at(t + 1);
    run_neighbour(later, plan.reverse, path(t + 1, i), later.at(plan.leading));
    gaussians.multiply(later.at(plan.leading), reading, later.at(plan.proposal));
    return later.at(plan.proposal);
  }

  /// Fills candidate(m), and leaves in the work array all that its backward pass needs.
  SVMC_PART void try_subparticle(int t, int i, int m, Array<L> proposal, Array<L> slope) const {
    const Tile<L> tile = this->at(t);
    const Array<L> state = tile.at(model.work.state);
    const Array<L> out = candidate(m);
    draw_normals<L>(this->draws(t, math::Purpose::backward_move), i, m, tile.at(model.work.normal), dim);
    T log_weight = -gaussians.draw(proposal, tile.at(model.work.normal), state);
    log_weight += (out[1] = log_predictive(t, state, slope)) + variational::log_likelihood(tile);
    if (!is_last(t)) {
      transition(this->at(t + 1), plan, state, tile.at(plan.transition));
      log_weight += gaussians.log_density(tile.at(plan.transition), path(t + 1, i));
    }
    const auto sound = math::is_finite(log_weight);
    out[0] = select(sound, log_weight, T(-math::kInfinity));
    for (int j = 0; j < dim; ++j) out[2 + j] = select(sound, state[j], T(0));
  }

  /// Chooses each trajectory's state at row t, and returns that row's term of log w.
  SVMC_PART T extend(int t, int i) const {
    const Array<L> from = proposal(t, i);
    T peak(-math::kInfinity);
    for (int m = 0; m < plan.subparticles; ++m) {
      try_subparticle(t, i, m, from, nullptr);
      peak = max(peak, candidate(m)[0]);
    }
    T sum(0);
    for (int m = 0; m < plan.subparticles; ++m) sum += candidate(m)[0] = exp(candidate(m)[0] - peak);

    const Array<L> choice = cloud(sweep.choices, 2, t).tile(i);
    const Array<L> chosen = candidate(0);
    T left =
        sum * math::uniform<L>(this->draws(t, math::Purpose::backward_choice).template bits<L>(L::indices(i), 0).a) -
        chosen[0];
    choice[0] = T(0);
    for (int m = 1; m < plan.subparticles; left -= candidate(m++)[0]) {
      const auto takes = select(left > T(0), candidate(m)[0], T(0)) > T(0);
      choice[0] = select(takes, T(static_cast<S>(m)), choice[0]);
      for (int f = 1; f < dim + 2; ++f) chosen[f] = select(takes, candidate(m)[f], chosen[f]);
    }
    math::copy(path(t, i), chosen + 2, dim);
    choice[1] = peak + log(sum);
    return choice[1] - log(static_cast<S>(plan.subparticles)) - (t > 0 ? chosen[1] : T(0));
  }

  /// Takes the adjoint of the trajectories at row t, and leaves that at row t + 1 in its place.
  SVMC_PART void pull_extension(int t, int i, T path_weight) const {
    const Tile<L> tile = this->at(t);
    const Tile<L> later = this->at(t + 1);
    const Array<L> choice = cloud(sweep.choices, 2, t).tile(i);
    const Array<L> by_path = cloud(sweep.by_states, dim).tile(i);
    const Array<L> by_state = tile.adjoint(model.work.state);
    const Array<L> by_next = tile.adjoint(model.work.predicted);
    const Array<L> slope = tile.at(model.work.error);
    const Array<L> from = proposal(t, i);
    const Array<L> by_proposal = this->fresh_adjoint(plan.proposal);
    math::clear<L>(by_next, dim);
    for (int m = 0; m < plan.subparticles; ++m) {
      try_subparticle(t, i, m, from, slope);
      const T weight = path_weight * exp(candidate(m)[0] - choice[1]);
      const T chosen = select(choice[0] == T(static_cast<S>(m)), T(1), T(0));
      const T on_predictive = t > 0 ? weight - chosen * path_weight : weight;
      pull_log_likelihood(tile, weight, sink);
      for (int j = 0; j < dim; ++j) by_state[j] += on_predictive * slope[j] + chosen * by_path[j];
      if (!is_last(t)) {
        const Array<L> by_transition = this->fresh_adjoint(plan.transition);
        gaussians.pull_log_density(tile.at(plan.transition), path(t + 1, i), weight, by_transition, by_next);
        pull_transition(later, plan, by_transition, by_state, sink);
      }
      gaussians.pull_draw(from, tile.at(model.work.state), by_state, weight, by_proposal);
    }
    if (is_last(t)) return this->pull_reading(t, by_proposal);
    const Array<L> by_leading = this->fresh_adjoint(plan.leading);
    const Array<L> by_reading = this->fresh_adjoint(plan.reading);
    gaussians.pull_product(tile.at(plan.leading), tile.at(plan.reading), by_proposal, by_leading, by_reading);
    this->pull_reading(t, by_reading);
    variational::load_previous(later, path(t + 1, i));
    pull_neighbour(later, plan.reverse, by_leading, by_next, sink);
    math::copy(by_path, by_next, dim);
  }
};

}  // namespace svmc::variational

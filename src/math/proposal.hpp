// r(x_t | x_{t−1}, y_t), drawn by reparameterisation. With f the predicted mean, the paper's two diagonal forms are
//
//   network (eq. 34)   N(f + out[0…d), softplus(out[d…2d))),   out = map(f, y)
//   scaled  (eq. 36)   N(shift + slope ∘ f, (scale ∘ the transition's sd)²)
#pragma once

#include "math/guided.hpp"

namespace svmc::math {

template <class L>
SVMC_INLINE void run_proposal_layers(const Tile<L>& tile) {
  if (tile.model.proposal.kind == ProposalKind::network) run_hidden(tile, tile.model.proposal.map);
}

template <class L>
SVMC_INLINE void run_proposal_outputs(const Tile<L>& tile) {
  const Layout& model = tile.model;
  if (model.proposal.kind == ProposalKind::network)
    run_outputs(tile, model.proposal.map, 0, 2 * model.dim, tile.at(model.work.proposal_output));
}

/// The sd of a diagonal proposal in coordinate i.
template <class L>
SVMC_INLINE Real<L> diagonal_sd(const Tile<L>& tile, int i) {
  const Layout& model = tile.model;
  if (model.proposal.kind == ProposalKind::network) {
    return sqrt(softplus(tile.at(model.work.proposal_output)[model.dim + i]));
  }
  const Noise& noise = noise_of(tile);
  const Scalar<L> scale = tile.values[model.proposal.scale + i];
  if (noise.diagonal) return tile.at(model.work.spread)[i] * (tile.values[noise.mixing + i * (model.dim + 1)] * scale);
  return sqrt(marginal_variance(tile, i)) * scale;
}

template <class L>
SVMC_INLINE Real<L> draw_diagonal(const Tile<L>& tile) {
  const Layout& model = tile.model;
  const Proposal& proposal = model.proposal;
  const bool network = proposal.kind == ProposalKind::network;
  const Array<L> out = tile.at(model.work.proposal_output);
  const Array<L> normal = tile.at(model.work.normal);
  const Array<L> error = tile.at(model.work.error);
  Real<L> log_ratio(-tile.values[noise_of(tile).log_determinant]);
  Real<L> widening(1);
  SVMC_SIZED
  for (int i = 0; i < model.dim; ++i) {
    const Real<L> f = tile.at(model.work.predicted)[i];
    const Real<L> sd = diagonal_sd(tile, i);
    const Real<L> mean = network ? f + out[i] : f * tile.values[proposal.slope + i] + tile.values[proposal.shift + i];
    tile.at(model.work.state)[i] = mean + sd * normal[i];
    widening *= sd / tile.at(model.work.spread)[i];
    if (i % 4 == 3 || i + 1 == model.dim) {  // one log serves as many factors as cannot overflow
      log_ratio += log(widening);
      widening = Real<L>(1);
    }
  }
  error_from_state(tile);
  const auto drawn = dot<Real<L>>(normal, normal, model.dim);
  return log_ratio + Real<L>(0.5F) * (drawn - dot<Real<L>>(error, error, model.dim));
}

/// Turns work.normal into work.state and work.error, and returns log(transition / proposal).
/// Call it after the prediction and the network.
template <class L>
SVMC_INLINE Real<L> propose(const Tile<L>& tile, Real<L> choice, Scalar<L> defensive_weight) {
  const ProposalKind kind = tile.model.proposal.kind;
  if (kind == ProposalKind::network || kind == ProposalKind::scaled) return draw_diagonal(tile);
  // The bootstrap proposal's normal is its error: the layout gives them one place.
  const Real<L> log_ratio = kind == ProposalKind::guided ? draw_guided(tile, choice, defensive_weight) : Real<L>(0);
  state_from_error(tile);
  return log_ratio;
}

/// Adds weight × the gradient of the log weight at the proposal's parameters, or leaves that at a network's outputs.
/// The state's adjoint holds weight × the log likelihood's gradient.
template <class L>
SVMC_INLINE void pull_proposal(const Tile<L>& tile, Real<L> weight, const Gradient<L>& sink) {
  const Layout& model = tile.model;
  const Proposal& proposal = model.proposal;
  if (proposal.kind == ProposalKind::guided) return pull_guided(tile, weight, sink);
  const Array<L> by_state = tile.adjoint(model.work.state);
  const Array<L> delta = tile.adjoint(model.work.proposal_output);
  transition_gradient(tile, [&](int i, Real<L> slope) { by_state[i] -= weight * slope; });
  SVMC_SIZED
  for (int i = 0; i < model.dim; ++i) {
    const Real<L> sd = diagonal_sd(tile, i);
    const Real<L> by_log_sd = by_state[i] * sd * tile.at(model.work.normal)[i] + weight;
    if (proposal.kind == ProposalKind::network) {
      const Real<L> raw = tile.at(model.work.proposal_output)[model.dim + i];
      delta[i] = by_state[i];
      delta[model.dim + i] = by_log_sd * logistic(raw) / (Real<L>(2) * sd * sd);
    } else {
      sink.add(proposal.shift + i, by_state[i]);
      sink.add(proposal.slope + i, by_state[i] * tile.at(model.work.predicted)[i]);
      sink.add(proposal.log_scale + i, by_log_sd);
    }
  }
}

template <class L>
SVMC_INLINE void pull_proposal_network(const Tile<L>& tile, const Gradient<L>& sink) {
  const Layout& model = tile.model;
  if (model.proposal.kind != ProposalKind::network) return;
  clear_adjoints(tile, model.proposal.map);
  pull_outputs(tile, model.proposal.map, 0, 2 * model.dim, tile.adjoint(model.work.proposal_output), sink);
  pull_hidden(tile, model.proposal.map, sink);
}

}  // namespace svmc::math

// The model's maps and likelihood as the variational methods call them, each beside its backward pass.
//
// A part is compiled once and flattened: builds stay short, and no function is left for instruction sets to share.
#pragma once

#include "host/variational/gaussians.hpp"
#include "host/variational/plan.hpp"
#include "math/learning.hpp"

#define SVMC_PART [[gnu::noinline, gnu::flatten]]

namespace svmc::variational {

/// A sink for a backward pass that goes on through a map's input, and that may pass its parameters by.
template <class Inner>
struct Through {
  static constexpr bool kept = true;
  Inner inner;
  bool learns = true;
  bool reaches_input = true;

  SVMC_INLINE Through when(bool condition) const { return {inner, learns && condition, reaches_input}; }

  template <class T>
  SVMC_INLINE void add(int offset, T value) const {
    if (learns) inner.add(offset, value);
  }
  template <class A>
  SVMC_INLINE void add_outer(int offset, A left, int rows, A right, int columns) const {
    if (learns) inner.add_outer(offset, left, rows, right, columns);
  }
};

template <class A>
SVMC_INLINE void add_to(A sums, A terms, int count) {
  for (int i = 0; i < count; ++i) sums[i] += terms[i];
}

/// `value` in the lanes of a tile that are among the first `count`, and `otherwise` in the rest.
template <class L>
SVMC_INLINE Real<L> in_first_lanes(int tile, int count, Real<L> value, Scalar<L> otherwise) {
  return select(L::to_real(L::indices(0)) < Real<L>(static_cast<Scalar<L>>(count - tile * L::width)), value,
                Real<L>(otherwise));
}

template <class L>
SVMC_INLINE Scalar<L> sum_of_lanes(Real<L> value) {
  Scalar<L> sum = 0;
  L::add_sum(sum, value);
  return sum;
}

/// `time` is counted from 0.
template <class Team, class S>
SVMC_PART void open_row(const math::Layout& model, S* values, const S* row, std::int64_t time) {
  math::State<S> state{};
  state.values = values;
  math::copy(values + model.row.restart, row, model.row.size);
  values[model.time] = static_cast<S>(time + 1);
  math::refresh_model(Team{}, model, state);
}

template <class L>
SVMC_PART void draw_normals(const math::Draws& draws, int tile, int set, Array<L> out, int count) {
  math::draw_normals<L>(draws, L::indices(tile), set, out, count);
}

template <class L>
SVMC_PART void run_map(const Tile<L>& tile, const math::Map& map, Array<L> out, int count) {
  math::run_hidden(tile, map);
  math::run_outputs(tile, map, 0, count, out);
}

/// After run_map. It may overwrite `by_out`.
template <class L, class Sink>
SVMC_PART void pull_map(const Tile<L>& tile, const math::Map& map, Array<L> by_out, int count, const Sink& sink) {
  math::clear_adjoints(tile, map);
  math::pull_outputs(tile, map, 0, count, by_out, sink);
  math::pull_hidden(tile, map, sink);
}

/// Of work.state, less math::log_noise_normaliser and the row's constant.
template <class L>
SVMC_PART Real<L> log_likelihood(const Tile<L>& tile) {
  math::run_hidden(tile, tile.model.emission.map);
  return math::log_likelihood(tile);
}

/// After the emission's hidden layers have run. It sets work.state's adjoint.
template <class L, class Sink>
SVMC_PART void pull_log_likelihood(const Tile<L>& tile, Real<L> weight, const Sink& sink) {
  math::score_emission(tile, weight, sink.when(tile.model.emission.learn));
}

template <class L>
SVMC_PART void load_previous(const Tile<L>& tile, Array<L> from) {
  math::load_previous(tile, from);
}

/// The Gaussian of the open row's state, given the state before it.
template <class L>
SVMC_PART void transition(const Tile<L>& tile, const Plan& plan, Array<L> from, Array<L> out) {
  const math::Layout& model = tile.model;
  const int dim = model.dim;
  if (tile.restarts()) {
    math::copy(out, tile.values + model.prior_mean, dim);
    for (int i = 0; i < dim; ++i) out[dim + i] = Real<L>(2 * log(tile.values[model.prior.sd + i]));
    return;
  }
  variational::load_previous(tile, from);
  run_map(tile, model.dynamics.map, out, dim);
  plan.spread.depth > 0 ? run_map(tile, plan.spread, out + dim, dim) : math::clear<L>(out + dim, dim);
  for (int i = 0; i < dim; ++i) out[dim + i] += Real<L>(tile.values[model.dynamics.log_variance + i]);
}

template <class L, class Sink>
SVMC_PART void pull_transition(const Tile<L>& tile, const Plan& plan, Array<L> by_out, Array<L> by_from,
                               const Sink& sink) {
  const math::Dynamics& dynamics = tile.model.dynamics;
  const int dim = tile.model.dim;
  if (tile.restarts()) return;
  for (int i = 0; i < dim; ++i) sink.add(dynamics.log_variance + i, by_out[dim + i]);
  pull_map(tile, dynamics.map, by_out, dim, sink.when(dynamics.learn_map));
  add_to(by_from, tile.adjoint(dynamics.map.input), dim);
  if (plan.spread.depth == 0) return;
  pull_map(tile, plan.spread, by_out + dim, dim, sink);
  add_to(by_from, tile.adjoint(plan.spread.input), dim);
}

/// A network's Gaussian for a state that is next to `from`: its mean is a change.
template <class L>
SVMC_INLINE void run_neighbour(const Tile<L>& tile, const math::Map& map, Array<L> from, Array<L> out) {
  variational::load_previous(tile, from);
  run_map(tile, map, out, 2 * tile.model.dim);
  add_to(out, from, tile.model.dim);
}

template <class L, class Sink>
SVMC_INLINE void pull_neighbour(const Tile<L>& tile, const math::Map& map, Array<L> by_out, Array<L> by_from,
                                const Sink& sink) {
  add_to(by_from, by_out, tile.model.dim);
  pull_map(tile, map, by_out, 2 * tile.model.dim, sink);
  add_to(by_from, tile.adjoint(map.input), tile.model.dim);
}

}  // namespace svmc::variational

// The small programs around the pass over the cloud (the Laplace approximation, gradient steps, the report) run on a
// *team*: one thread on the host, one block on a device. A team offers
//
//   Lanes                        its lane policy
//   each(n, f)                   f(0) … f(n − 1), in any order or at once
//   each_in_lanes(n, f)          the same across SIMD lanes: f(at) reads and writes arrays through a cursor
//   once(f)                      f()
//   barrier()                    nothing more
//   sums<T>(n, m, terms, emit)   emit(i, sum) for each i < n, with the sum of terms(i)(k) over k < m
//   each_tile(n, f)              f(tile), for the tiles that hold n samples, in any order or at once
//   each_tile_in_turn(n, f)      the same, one after another, so that f may add to shared sums
//   fetch(records, size, fields, picks)  a tile with the first fields of the picked particles
//
// Each call ends with a barrier. Code between calls is run by every member, and must only read. It may use
//
//   sum<T>(m, term), largest(m, term)    of term(k) over k < m
//   across_run(left, right)              the dot product of two fields over `run` lanes, by any one member
//   aside(f)                             f(a smaller team), while the others go on. What it writes may be read after a
//   barrier
//
// A thread adds in turn, in the precision of T. A block adds as a tree, which is as accurate in the terms' own.
#pragma once

#include "math/resample.hpp"
#include "math/tile.hpp"

namespace svmc::math {

/// The cursor of a team whose members each take one entry.
struct Entry {
  int index;

  template <class S>
  SVMC_INLINE S load(const S* array) const {
    return array[index];
  }
  template <class S>
  SVMC_INLINE void store(S* array, S value) const {
    array[index] = value;
  }
};

template <class Team>
using TeamState = State<Scalar<typename Team::Lanes>>;

/// The most samples that the Laplace approximation works on at once.
SVMC_INLINE int fit_samples(const Layout& model) { return larger(probe_count(model), 2 * model.dim + 1); }

/// Those of opening a row.
SVMC_INLINE int opening_samples(const Layout& model) {
  const Mechanism& mechanism = model.mechanism;
  const bool tables = mechanism.of_step.end > mechanism.of_step.begin || mechanism.observe.end > 0;
  return larger(model.laplace.used ? fit_samples(model) : 0, tables ? kTabledSteps : mechanism.used ? 1 : 0);
}

SVMC_INLINE int team_samples(const Layout& model) {
  return larger(larger(model.learning.samples, model.learning.model_samples), larger(opening_samples(model), 1));
}

template <class L>
SVMC_INLINE Tile<L> team_tile(const Layout& model, const State<Scalar<L>>& state, int tile) {
  return {model, state.values,
          L::array(state.team_work + static_cast<std::size_t>(tile) * state.team_fields * L::width), state.tables};
}

/// One sample's entry in the work array, for code that runs across samples.
template <class L>
SVMC_INLINE Scalar<L>& sample_work(const State<Scalar<L>>& state, unsigned sample, int offset) {
  return (state.team_work + std::ptrdiff_t{offset} * L::width)[lane_offset(sample, state.team_fields, L::width)];
}

/// Chooses `count` particles. The last tile's spare lanes repeat the first, so they compute nothing harmful.
template <class Team, class Choose>
SVMC_INLINE void pick_samples(const Team& team, const TeamState<Team>& state, int count, Choose choose) {
  constexpr int width = Team::Lanes::width;
  team.each(count, [&](int sample) { state.picks[sample] = choose(sample); });
  team.each(-count & (width - 1), [&](int spare) { state.picks[count + spare] = state.picks[0]; });
}

/// Chooses `count` particles, evenly spaced by weight.
template <class Team>
SVMC_INLINE void pick_evenly(const Team& team, const TeamState<Team>& state, int count) {
  pick_samples(team, state, count,
               [&](int k) { return pick(state.cumulative, state.run.particles, (k + 0.5) / count); });
}

template <class Team>
SVMC_INLINE Array<typename Team::Lanes> picked_tile(const Team& team, const Layout& model, const TeamState<Team>& state,
                                                    int tile, int fields) {
  return team.fetch(state.posterior(), model.record.size, fields, state.picks + tile * Team::Lanes::width);
}

}  // namespace svmc::math

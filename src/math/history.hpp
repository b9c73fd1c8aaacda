// The cloud's last generations, kept as a ring for online EM.
//
// A step writes each particle's state and the number of its parent, and a path is found by following those back. So a
// longer history costs memory, but no more traffic.
#pragma once

#include "math/resample.hpp"
#include "math/tile.hpp"

namespace svmc::math {

/// The cloud after one step.
template <class S>
struct Generation {
  S* states;  ///< [tile][coordinate][lane]
  std::uint32_t* ancestors;

  /// That of so many steps ago: 1 is the posterior, and 0 what the step under way makes.
  SVMC_INLINE Generation(const Layout& model, const State<S>& state, std::uint64_t step, int ago) {
    const auto slots = static_cast<std::uint64_t>(larger(model.learning.generations, 1));
    const std::size_t first = (step + slots - ago) % slots * generation_size(state.run.particles);
    states = state.past_states + first * model.dim;
    ancestors = state.past_ancestors + first;
  }

  template <class L>
  SVMC_INLINE void keep(const Layout& model, std::size_t tile, Array<L> state) const {
    copy(L::array(states + tile * L::width * model.dim), state, model.dim);
  }
};

/// A path's states, latest first. One generation is spare, so that a row which no particle fits loses none.
SVMC_INLINE int path_size(const Layout& model) { return larger(model.learning.generations - 1, 0) * model.dim; }

/// All that the host learns from: so many lineages, whatever the particles. Each is a path and then its GP's means.
constexpr int kLineages = 8;
SVMC_INLINE int lineage_size(const Layout& model) {
  return model.learning.generations == 0 ? 0 : path_size(model) + model.record.gp_factor - model.record.gp_mean;
}

/// Writes one of those, which are evenly spaced by weight. `lanes` may share out its numbers.
template <class S, class Out>
SVMC_INLINE void trace_lineage(const Layout& model, const State<S>& state, int width, int lineage, Out* all,
                               int lane = 0, int lanes = 1) {
  Out* const out = all + static_cast<std::size_t>(lineage) * lineage_size(model);
  std::uint32_t particle = pick(state.cumulative, state.run.particles, (lineage + 0.5) / kLineages);
  const S* const means = state.posterior() + lane_offset(particle, model.record.size, width) +
                         static_cast<std::size_t>(model.record.gp_mean) * width;
  for (int m = lane; m < model.record.gp_factor - model.record.gp_mean; m += lanes)
    out[path_size(model) + m] = means[static_cast<std::size_t>(m) * width];
  for (int ago = 1; ago < model.learning.generations; ++ago) {
    const Generation<S> then(model, state, state.status->step, ago);
    const S* const x = then.states + lane_offset(particle, model.dim, width);
    for (int i = lane; i < model.dim; i += lanes)
      out[(ago - 1) * model.dim + i] = x[static_cast<std::size_t>(i) * width];
    particle = then.ancestors[particle];
  }
}

}  // namespace svmc::math

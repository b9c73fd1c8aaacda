// A dense network on a few samples, for a team that has far more members than those.
//
// map.hpp gives each sample a lane, which would leave nearly all of a block idle while it trains a proposal on four
// samples. Here each member takes one unit of one sample, or one weight.
#pragma once

#include "math/map.hpp"
#include "math/team.hpp"

namespace svmc::math {

/// run_hidden and run_outputs, into the work at `output`.
template <class Team>
SVMC_INLINE void run_layers(const Team& team, const Map& map, const TeamState<Team>& state, int samples, int output) {
  using L = typename Team::Lanes;
  using S = Scalar<L>;
  SVMC_SIZED
  for (int l = 0; l < map.depth; ++l) {
    const Layer& layer = map.layers[l];
    const bool last = l + 1 == map.depth;
    team.template sums<S>(
        layer.rows * samples, layer.columns,
        [&](int entry) {
          return [weights = state.values + layer.weights + entry / samples * layer.columns,
                  input = &sample_work<L>(state, entry % samples, layer.input)](int c) {
            return weights[c] * input[c * L::width];
          };
        },
        [&](int entry, S sum) {
          const int row = entry / samples;
          sum += state.values[layer.used_bias + row];
          sample_work<L>(state, entry % samples, (last ? output : map.layers[l + 1].input) + row) =
              last ? sum : activate(map.activation, sum);
        });
  }
}

/// pull_outputs and pull_hidden, from the adjoint of that output into the sums.
template <class Team>
SVMC_INLINE void pull_layers(const Team& team, const Layout& model, const Map& map, const TeamState<Team>& state,
                             int samples, int output) {
  using L = typename Team::Lanes;
  using S = Scalar<L>;
  SVMC_SIZED
  for (int l = map.depth - 1; l >= 0; --l) {
    const Layer& layer = map.layers[l];
    const int delta = model.work.size + (l + 1 == map.depth ? output : map.layers[l + 1].input);
    team.each(layer.rows * layer.columns, [&](int entry) {
      state.sums[layer.weights + entry] += sum_of<S>(samples, [&](int k) {
        return sample_work<L>(state, k, delta + entry / layer.columns) *
               sample_work<L>(state, k, layer.input + entry % layer.columns);
      });
    });
    team.each(layer.rows, [&](int row) {
      state.sums[layer.bias + row] += sum_of<S>(samples, [&](int k) { return sample_work<L>(state, k, delta + row); });
    });
    team.template sums<S>(
        l > 0 ? layer.columns * samples : 0, layer.rows,
        [&](int entry) {
          return [weights = state.values + layer.weights + entry / samples, step = layer.columns,
                  later = &sample_work<L>(state, entry % samples, delta)](int r) {
            return weights[r * step] * later[r * L::width];
          };
        },
        [&](int entry, S sum) {
          const int unit = layer.input + entry / samples;
          sample_work<L>(state, entry % samples, model.work.size + unit) =
              sum * activation_derivative(map.activation, sample_work<L>(state, entry % samples, unit));
        });
  }
}

}  // namespace svmc::math

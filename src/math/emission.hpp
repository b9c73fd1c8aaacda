// p(y_t | x_t): a map from work.state to each channel's η, and a family. Missing channels contribute nothing.
#pragma once

#include "math/families.hpp"
#include "math/map.hpp"

namespace svmc::math {

/// Calls visit(first, count, eta) for each block of channels, after the map's run_hidden.
template <class L, class Visit>
SVMC_INLINE void each_channel_block(const Tile<L>& tile, Visit visit) {
  const Layout& model = tile.model;
  const Array<L> eta = tile.at(model.work.output);
  SVMC_ROLLED
  for (int first = 0; first < model.channels; first += model.emission.block) {
    const int count = smaller(model.emission.block, model.channels - first);
    run_outputs(tile, model.emission.map, first, count, eta);
    visit(first, count, eta);
  }
}

template <class L>
SVMC_INLINE MatrixView<Scalar<L>> channel_whitening(const Tile<L>& tile) {
  return by_rows(tile.values + tile.model.row.whitening, tile.model.channels, tile.model.channels);
}

/// With correlated noise the row's y arrives whitened, and all channels form one block; this whitens η to match.
template <class L>
SVMC_INLINE void whiten_channels(const Tile<L>& tile, Array<L> eta) {
  if (!tile.model.emission.correlated) return;
  multiply<L, Shape::lower>(channel_whitening(tile), eta, [&](int c, Real<L> sum) { eta[c] = sum; });
}

/// A linear Gaussian emission is its stand-in, at a cost that does not depend on the number of channels.
template <class L>
SVMC_INLINE Real<L> quadratic_log_likelihood(const Tile<L>& tile) {
  const StandIn& stand_in = tile.model.stand_in;
  const int dim = tile.model.dim;
  const Array<L> state = tile.at(tile.model.work.state);
  const Array<L> gap = tile.at(tile.model.work.temporary);
  const Scalar<L>* point = tile.values + stand_in.point;
  const Scalar<L>* slope = tile.values + stand_in.slope;
  SVMC_ROLLED
  for (int i = 0; i < dim; ++i) gap[i] = state[i] - point[i];
  Real<L> sum(0);
  multiply<L, Shape::lower>(by_rows(tile.values + stand_in.bend, dim, dim), gap,
                            [&](int i, Real<L> bent) { sum += gap[i] * (bent + slope[i]); });
  return sum;
}

/// log p(y | work.state), less Status::log_offset, after the map's run_hidden.
template <class L>
SVMC_INLINE Real<L> log_likelihood(const Tile<L>& tile) {
  if (tile.model.emission.quadratic) return quadratic_log_likelihood(tile);
  Real<L> sum(0);
  each_channel_block(tile, [&](int first, int count, Array<L> eta) {
    whiten_channels(tile, eta);
    each_channel(tile.model, tile.values, first, count, [&](int c, auto family) { sum += family.log_density(eta[c]); });
  });
  return sum;
}

/// Adds weight × the log likelihood's gradient at the parameters to the sink or, with NoGradient, leaves that at the
/// state in its adjoint. Call it after the map's run_hidden.
template <class L, class Sink>
SVMC_INLINE void score_emission(const Tile<L>& tile, Real<L> weight, const Sink& sink) {
  const Layout& model = tile.model;
  const Array<L> delta = tile.adjoint(model.work.output);
  clear_adjoints(tile, model.emission.map);
  each_channel_block(tile, [&](int first, int count, Array<L> eta) {
    whiten_channels(tile, eta);
    clear<L>(delta, count);
    each_channel(model, tile.values, first, count, [&](int c, auto family) {
      // A particle with no weight may have an infinite slope.
      const Real<L> slope = select(weight > Real<L>(0), family.slope(eta[c]), Real<L>(0));
      delta[c] = weight * slope;
      if constexpr (decltype(family)::has_noise) {
        sink.add(model.emission.log_variance + first + c, weight * noise_slope(slope, Real<L>(family.y) - eta[c]));
      }
    });
    if (model.emission.correlated) {
      copy(eta, delta, count);
      multiply<L>(channel_whitening(tile).transposed(), eta, [&](int c, Real<L> sum) { delta[c] = sum; });
    }
    pull_outputs(tile, model.emission.map, first, count, delta, sink);
  });
  pull_hidden(tile, model.emission.map, sink);
}

}  // namespace svmc::math

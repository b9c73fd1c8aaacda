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
  SVMC_SIZED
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

/// Where the formulas leave a channel's variance.
SVMC_INLINE int noise_output(const Layout& model, int channel) {
  return formula_output(model.emission.map.formulas, model.channels + channel);
}

/// The η that is as many units from y as this one is sds.
template <class T, class S>
SVMC_INLINE T standardised(S y, T eta, T inverse_sd) {
  return T(y) + (eta - T(y)) * inverse_sd;
}

/// Moves a block of η to where the family's noise is of unit variance, and returns the log of that change's Jacobian.
/// With correlated noise the row's y arrives whitened, its Jacobian counted, and all channels form one block.
template <class L>
SVMC_INLINE Real<L> whiten_channels(const Tile<L>& tile, int first, int count, Array<L> eta) {
  const Layout& model = tile.model;
  if (model.emission.correlated)
    multiply<L, Shape::lower>(channel_whitening(tile), eta, [&](int c, Real<L> sum) { eta[c] = sum; });
  Real<L> log_jacobian(0);
  if (!model.emission.varying_noise) return log_jacobian;
  SVMC_SIZED
  for (int c = 0; c < count; ++c) {
    const Scalar<L> y = tile.values[model.row.observation + first + c];
    if (is_missing(y)) continue;
    const Real<L> inverse_sd = inverse_sqrt(tile.work[noise_output(model, first + c)]);
    eta[c] = standardised(y, eta[c], inverse_sd);
    log_jacobian += log(inverse_sd);
  }
  return log_jacobian;
}

/// A linear Gaussian emission is its Laplace approximation, at a cost that does not depend on the number of channels.
template <class L>
SVMC_INLINE Real<L> quadratic_log_likelihood(const Tile<L>& tile) {
  const Laplace& laplace = tile.model.laplace;
  const int dim = tile.model.dim;
  const Array<L> state = tile.at(tile.model.work.state);
  const Array<L> gap = tile.at(tile.model.work.temporary);
  const Scalar<L>* point = tile.values + laplace.point;
  const Scalar<L>* gradient = tile.values + laplace.gradient;
  SVMC_SIZED
  for (int i = 0; i < dim; ++i) gap[i] = state[i] - point[i];
  Real<L> sum(0);
  multiply<L, Shape::lower>(by_rows(tile.values + laplace.hessian, dim, dim), gap,
                            [&](int i, Real<L> bent) { sum += gap[i] * (bent + gradient[i]); });
  return sum;
}

/// Leaves weight × that quadratic's gradient in the state's adjoint, from the gap that it left in work.temporary.
template <class L>
SVMC_INLINE void score_quadratic(const Tile<L>& tile, Real<L> weight) {
  const Layout& model = tile.model;
  const Array<L> gap = tile.at(model.work.temporary);
  const Array<L> delta = tile.adjoint(model.work.state);
  const MatrixView<Scalar<L>> hessian = by_rows(tile.values + model.laplace.hessian, model.dim, model.dim);
  multiply<L, Shape::lower>(hessian, gap,
                            [&](int i, Real<L> bent) { delta[i] = bent + tile.values[model.laplace.gradient + i]; });
  multiply<L>(hessian.transposed(), gap, [&](int i, Real<L> bent) { delta[i] = weight * (delta[i] + bent); });
}

/// log p(y | work.state), less Status::log_offset, after the map's run_hidden.
template <class L>
SVMC_INLINE Real<L> log_likelihood(const Tile<L>& tile) {
  if (tile.model.emission.quadratic) return quadratic_log_likelihood(tile);
  Real<L> sum(0);
  each_channel_block(tile, [&](int first, int count, Array<L> eta) SVMC_LARGE {
    Real<L> block = whiten_channels(tile, first, count, eta);  // short-lived, so it stays in a register
    each_channel(tile.model, tile.values, first, count,
                 [&](int c, auto family) { block += family.log_density(eta[c]); });
    sum += block;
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
  each_channel_block(tile, [&](int first, int count, Array<L> eta) SVMC_LARGE {
    whiten_channels(tile, first, count, eta);
    clear<L>(delta, count);
    each_channel(model, tile.values, first, count, [&](int c, auto family) {
      // A particle with no weight may have an infinite slope.
      const Real<L> gradient = select(weight > Real<L>(0), family.gradient(eta[c]), Real<L>(0));
      delta[c] = weight * gradient;
      if constexpr (decltype(family)::has_noise) {
        const Real<L> by_log_variance = weight * noise_gradient(gradient, Real<L>(family.y) - eta[c]);
        if (!model.emission.varying_noise) return sink.add(model.emission.log_variance + first + c, by_log_variance);
        const int at = noise_output(model, first + c);
        const Real<L> inverse_sd = select(weight > Real<L>(0), inverse_sqrt(tile.work[at]), Real<L>(0));
        delta[c] *= inverse_sd;
        tile.adjoint(at)[0] = by_log_variance * inverse_sd * inverse_sd;
      } else if constexpr (Sink::kept && requires { family.failures; }) {
        if (!uses(model.emission, bit(Family::negative_binomial))) return;
        const Real<L> by_dispersion = family.dispersion_gradient(eta[c], gradient) +
                                      Real<L>(tile.values[model.emission.dispersion_slope + first + c]);
        sink.add(model.emission.log_variance + first + c,
                 select(weight > Real<L>(0), weight * by_dispersion, Real<L>(0)));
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

/// The mean of each channel, its square, and its variance given the state: these follow one another in the sums. A
/// mechanism's squares are about Mechanism::origins, and then comes their weight.
SVMC_INLINE int decoding_size(const Layout& model) { return 3 * model.channels + (model.mechanism.used ? 1 : 0); }

/// Adds weight × each channel's mean at work.state to the sums and, with `spread`, the rest of decoding_size.
template <bool spread, class L>
SVMC_INLINE void add_channel_moments(const Tile<L>& tile, Real<L> weight, const Gradient<L>& sink) {
  const Layout& model = tile.model;
  const auto add = [&](int at, Real<L> value) {
    sink.add(at, select(weight > Real<L>(0), weight * value, Real<L>(0)));
  };
  run_hidden(tile, model.emission.map);
  each_channel_block(tile, [&](int first, int count, Array<L> eta) SVMC_LARGE {
    SVMC_SIZED
    for (int c = first; c < first + count; ++c) {
      const auto channel = Channel<Scalar<L>>::of(model, tile.values, c);
      const Real<L> mean = channel.mean(eta[c - first]);
      add(c, mean);
      if constexpr (spread) {
        add(model.channels + c, mean * mean);
        add(2 * model.channels + c,
            model.emission.varying_noise ? tile.work[noise_output(model, c)] : channel.variance(mean));
      }
    }
  });
}

}  // namespace svmc::math

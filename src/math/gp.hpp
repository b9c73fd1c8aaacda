// Each particle's posterior over the dynamics: a sparse GP in whitened coordinates (Algorithm 2 of the paper).
//
// With K_zz = LLᵀ the features are a = L⁻¹k(x, u), and the weights on them start as N(0, I). A particle keeps their
// mean μ and an upper triangular S, packed by columns, with covariance SSᵀ. Along one axis of the noise the move is
//
//   N(μᵀa, c + |Sᵀa|²),   c = k(x, x) − |a|² + q                                                       (eq. 32)
//
// and seeing it is a rank-one update (eq. 27). S's part of that update does not depend on the move, so one pass reads
// the parent's factor, yields the variance and writes the child's: resampling needs no copy of its own.
#pragma once

#include "math/dense.hpp"
#include "math/kernel.hpp"
#include "math/tile.hpp"

namespace svmc::math {

/// work.features ← L⁻¹ · work.kernel
template <class L>
SVMC_INLINE void whiten_kernel(const Tile<L>& tile) {
  const Gp& gp = tile.model.dynamics.gp;
  const Array<L> features = tile.at(tile.model.work.features);
  multiply<L, Shape::lower>(by_rows(tile.values + gp.whitening, gp.points, gp.points), tile.at(tile.model.work.kernel),
                            [&](int m, Real<L> sum) { features[m] = sum; });
}

/// floor + |Sᵀa|²
template <class L>
SVMC_INLINE Real<L> predictive_variance(Array<L> factor, Array<L> features, int points, Real<L> floor) {
  SVMC_SIZED
  for (int j = 0; j < points; ++j) {
    const auto projection = dot<Real<L>>(factor + triangle(j), features, j + 1);
    floor += projection * projection;
  }
  return floor;
}

/// Carlson's (1973) triangular update. Returns the predictive variance, writes the updated factor to `child`, which
/// may be `parent`, and leaves SSᵀa in `gain`. `column` holds each column so that the parent is read only once.
/// `pace` is 1, or 0 to leave the factor as it was.
template <class L>
SVMC_INLINE Real<L> downdate(Array<L> parent, Array<L> child, Array<L> features, int points, Real<L> floor,
                             Scalar<L> pace, Array<L> gain, Array<L> column) {
  Real<L> variance = floor;
  Real<L> inverse_sd = inverse_sqrt(variance);
  SVMC_SIZED
  for (int j = 0; j < points; ++j) {
    const Array<L> from = parent + triangle(j);
    const Array<L> to = child + triangle(j);
    const auto add = [&](int i, Real<L>& sum) SVMC_THIN {
      L::prefetch_beyond(from + i);
      L::prefetch_beyond(to + i);
      const Real<L> entry = inherited<L>(from, i);
      column[i] = entry;
      sum += entry * features[i];
    };
    Real<L> projection(0);
    Real<L> odd(0);  // a second sum halves the chain of additions
    SVMC_SIZED
    for (int i = 0; i < j; i += 2) add(i, projection), add(i + 1, odd);
    if (j % 2 == 0) add(j, projection);
    projection += odd;
    const Real<L> grown = variance + projection * projection;
    const Real<L> inverse_grown_sd = inverse_sqrt(grown);
    const Real<L> remove = pace * projection * inverse_sd * inverse_grown_sd;
    // 1 − sqrt(variance / grown), written so that it stays accurate after millions of updates have made it tiny.
    const Real<L> shrink = pace * projection * projection / (grown + variance * inverse_sd * grown * inverse_grown_sd);
    gain[j] = Real<L>(0);
    SVMC_SIZED
    for (int i = 0; i <= j; ++i) {
      const Real<L> entry = column[i];
      const Real<L> so_far = gain[i];
      to[i] = entry - shrink * entry - remove * so_far;
      gain[i] = so_far + entry * projection;
    }
    variance = grown;
    inverse_sd = inverse_grown_sd;
  }
  return variance;
}

/// SSᵀ += sd²·TTᵀ (eq. 28), by rotating each column of T into S. Unlike forming the sum and factoring it, this
/// cannot meet a negative pivot in float32.
template <class L>
SVMC_INLINE void diffuse_factor(Array<L> factor, const Scalar<L>* root, Scalar<L> sd, int points, Array<L> extra) {
  SVMC_ROLLED
  for (int k = 0; k < points; ++k) {
    // Registers have no index, so there the loops run over all places, and skip those beyond k.
    const int last = requires { L::in_registers; }
    ? points - 1 : k;
    SVMC_SIZED
    for (int i = 0; i <= last; ++i) extra[i] = Real<L>(i <= k ? sd * root[triangle(k) + i] : 0);
    SVMC_SIZED
    for (int j = last; j >= 0; --j) {
      if (j > k) continue;
      const Array<L> column = factor + triangle(j);
      const Real<L> pivot = column[j];
      const Real<L> square = pivot * pivot + extra[j] * extra[j] + Real<L>(1e-36F);
      const Real<L> inverse_length = inverse_sqrt(square);
      const Real<L> cosine = pivot * inverse_length;
      const Real<L> sine = extra[j] * inverse_length;
      column[j] = square * inverse_length;
      SVMC_SIZED
      for (int i = 0; i < j; ++i) {
        const Real<L> entry = column[i];
        column[i] = cosine * entry + sine * extra[i];
        extra[i] = cosine * extra[i] - sine * entry;
      }
    }
  }
}

SVMC_INLINE bool diffuses_at(const Layout& model, std::uint64_t step) {
  const int every = model.learning.frozen ? 0 : model.dynamics.gp.diffusion_every;
  return every == 1 || (every > 1 && (step + 1) % static_cast<std::uint64_t>(every) == 0);
}

/// Lets a particle's posterior forget, ready for the next step.
template <class L>
SVMC_INLINE void diffuse(const Tile<L>& tile, Array<L> record) {
  const Gp& gp = tile.model.dynamics.gp;
  SVMC_SIZED
  for (int f = 0; f < gp.factors; ++f) {
    diffuse_factor<L>(record + (tile.model.record.gp_factor + f * triangle(gp.points)), tile.values + gp.diffusion_root,
                      tile.values[gp.diffusion_sd + f], gp.points, tile.at(tile.model.work.kernel));
  }
}

}  // namespace svmc::math

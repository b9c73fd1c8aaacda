// What a sample path shows after each step: the mean of each channel at its state, and a draw of it.
//
// A forecast is a bootstrap filter that is given no values, so that its particles are the paths. Their draws lie in
// tiles like the records', where the survey finds their moments and quantiles.
#pragma once

#include "math/distributions.hpp"
#include "math/mechanism.hpp"

namespace svmc::math {

/// A count's mean stops here, so that one far path leaves the others' bands to be told.
template <class T>
SVMC_INLINE T within_float32(T mean) {
  return select(mean > T(1e37F), T(1e37F), mean);
}

/// A lane policy that draws counts in its own precision.
template <class L>
struct OwnNarrow : L {
  using Narrow = L;
  SVMC_INLINE static typename L::Real narrow(typename L::Real x) { return x; }
  SVMC_INLINE static typename L::Real widen(typename L::Real x) { return x; }
};

/// The random numbers of one channel's draw, beside its normal one.
template <class L>
class ChannelDice {
 public:
  SVMC_INLINE ChannelDice(const Draws& draws, typename L::Bits path, int channel)
      : draws_(draws), path_(path), word_(2 * channel), first_(draws.bits<L>(path, kFirstBlock + channel)) {}

  /// Of mean 1.
  SVMC_INLINE Real<L> gamma(Scalar<L> shape) const {
    return draw_gamma(Site<L>{draws_, path_, word_, uniform<L>(first_.a)}, Real<L>(shape)) * Real<L>(1 / shape);
  }

  /// A negative binomial count is a Poisson count at a gamma-distributed rate.
  SVMC_INLINE Real<L> count(const Channel<Scalar<L>>& channel, Real<L> eta) const {
    const Site<L> site{draws_, path_, word_ + 1, uniform<L>(first_.b)};
    if (is_among(channel.family, kBounded))
      return draw_binomial<OwnNarrow<L>>(site, Real<L>(channel.trials), logistic(eta));
    const Real<L> rate = channel.family == Family::poisson ? Real<L>(1) : gamma(channel.constant(0));
    return draw_poisson<OwnNarrow<L>>(site, within_float32(rate * within_float32(exp(eta))));
  }

 private:
  /// Beyond the normals' blocks, and short of a Site's attempts.
  static constexpr std::uint32_t kFirstBlock = 1 << 23;

  Draws draws_;
  typename L::Bits path_;
  std::uint32_t word_;
  Block<typename L::Bits> first_;
};

/// At work.state. `root` is that of correlated noise, or else null.
template <class L>
SVMC_INLINE void draw_channels(const Tile<L>& tile, const Draws& draws, typename L::Bits path, const Scalar<L>* root,
                               Array<L> means, Array<L> values) {
  using T = Real<L>;
  const Layout& model = tile.model;
  if (uses(model.emission, kContinuous)) draw_normals<L>(draws, path, 0, values, model.channels);
  if (root != nullptr)
    multiply<L, Shape::lower>(by_rows(root, model.channels, model.channels), values,
                              [&](int c, T sum) { values[c] = sum; });
  run_hidden(tile, model.emission.map);
  each_channel_block(tile, [&](int first, int count, Array<L> etas) SVMC_LARGE {
    SVMC_ROLLED
    for (int c = first; c < first + count; ++c) {
      const auto channel = Channel<Scalar<L>>::of(model, tile.values, c);
      const T eta = etas[c - first];
      means[c] = has_noise(channel.family) ? eta : within_float32(channel.mean(eta));
      if (!has_noise(channel.family)) {
        values[c] = ChannelDice<L>(draws, path, c).count(channel, eta);
        continue;
      }
      T sd = sqrt(model.emission.varying_noise ? tile.work[noise_output(model, c)]
                                               : T(1 / tile.values[model.emission.constant + c]));
      if (channel.family == Family::student_t)
        sd *= inverse_sqrt(max(ChannelDice<L>(draws, path, c).gamma(channel.degrees / 2), T(kLeastStudentGamma)));
      values[c] = eta + sd * values[c];
    }
  });
}

/// Returns 1 if the path is held at a bound.
template <class L>
SVMC_INLINE Real<L> draw_path(OfMaps /*kind*/, const Tile<L>& tile, Tick tick, typename L::Bits path, Array<L> record,
                              Array<L> out) {
  using T = Real<L>;
  const Layout& model = tile.model;
  const Scalar<L>* const bounds = tile.values + model.bounds;
  T held(0);
  SVMC_SIZED
  for (int i = 0; i < model.dim; ++i) {
    const T x = tile.at(model.work.state)[i] = record[i];
    if (model.bounds != 0) held = select(x <= T(bounds[i]) || x >= T(bounds[model.dim + i]), T(1), held);
  }
  draw_channels(tile, tick.draws(Purpose::observation), path,
                model.survey.noise_root != 0 ? tile.values + model.survey.noise_root : nullptr, out,
                out + model.channels);
  return held;
}

/// Returns the blame. The routine's words of random bits follow the move's.
template <class L>
SVMC_INLINE Real<L> draw_path(OfMechanism /*kind*/, const Tile<L>& tile, Tick tick, const typename L::Bits& path,
                              Array<L> record, Array<L> out) {
  const Layout& model = tile.model;
  copy(tile.work, record, model.record.gp_mean);
  tile.work[model.mechanism.blame] = Real<L>(0);
  run_routine<kDensitiesAndDraws>(tile, model.mechanism.expect, tick.draws(Purpose::move), path);
  copy(out, tile.at(model.work.output), 2 * model.channels);
  return tile.work[model.mechanism.blame];
}

/// For a tile of the posterior, after the close of a row. A path's mark is the most that any step has returned.
template <class L>
SVMC_INLINE void draw_paths(const Tile<L>& tile, const State<Scalar<L>>& state, std::uint32_t number) {
  const auto of_tile = [&](Scalar<L>* tiles, int fields) {
    return L::array(tiles + std::size_t{number} * L::width * fields);
  };
  const Real<L> mark = by_kind<L>(tile.model, [&](auto kind) SVMC_THIN {
    return draw_path(kind, tile, {state.run.seed, state.status->step - 1}, L::indices(number),
                     of_tile(state.posterior(), tile.model.record.size),
                     of_tile(state.draws, drawn_fields(tile.model)));
  });
  of_tile(state.marks, 1)[0] = max(of_tile(state.marks, 1)[0], mark);
}

}  // namespace svmc::math

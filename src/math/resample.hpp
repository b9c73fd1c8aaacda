// Resampling as a search. Each scheme gives every child a position, and its ancestor is the first particle whose
// running sum of weights passes that position.
//
// The weights are 64-bit integers. A float32 running sum would misplace offspring among millions of particles, and
// would depend on the order of addition; an integer one is exact, and can never select a weight of zero.
#pragma once

#include "math/random.hpp"
#include "math/state.hpp"

namespace svmc::math {

/// The integer weight of the heaviest particle: as large as it can be with no overflow in the sum.
SVMC_INLINE float weight_unit(std::uint32_t particles) {
  float unit = 0x1p62F;
  for (std::uint32_t left = particles; left > 0; left >>= 1) unit *= 0.5F;
  return unit;
}

template <class S>
SVMC_INLINE std::uint64_t integer_weight(S relative_weight, float unit) {
  return static_cast<std::uint64_t>(static_cast<std::int64_t>(relative_weight * unit));
}

/// The position a fraction of the way through a total, always short of its end.
SVMC_INLINE std::uint64_t position_at(double fraction, std::uint64_t total) {
  const auto position = static_cast<std::int64_t>(fraction * static_cast<double>(static_cast<std::int64_t>(total)));
  return smaller(static_cast<std::uint64_t>(position), total - 1);
}

/// The position of one of `count` children in its own stratum.
SVMC_INLINE std::uint64_t stratum_position(std::uint32_t child, double offset, std::uint32_t count,
                                           std::uint64_t total) {
  return position_at((child + offset) * (1.0 / count), total);
}

/// A GPU's thread waits no longer for several loads than for one, so its searches divide into more parts.
#ifdef __CUDA_ARCH__
constexpr std::uint32_t kSearchParts = 8;
#else
constexpr std::uint32_t kSearchParts = 2;
#endif

/// The first of `count` running sums that exceeds `position`. The last one must.
template <std::uint32_t parts = kSearchParts>
SVMC_INLINE std::uint32_t search(const std::uint64_t* sums, std::uint32_t count, std::uint64_t position) {
  std::uint32_t low = 0;
  SVMC_ROLLED
  while (count >= parts) {
    const std::uint32_t part = count / parts;
    const std::uint64_t* edge = sums + low;
    std::uint32_t passed = 0;
    SVMC_UNROLL
    for (std::uint32_t k = 1; k < parts; ++k) passed = (edge += part)[-1] <= position ? k : passed;
    low += passed * part;
    count -= (parts - 1) * part;
  }
  std::uint32_t passed = 0;
  SVMC_UNROLL
  for (std::uint32_t k = 1; k + 1 < parts; ++k) passed = k < count && sums[low + k - 1] <= position ? k : passed;
  return low + passed;
}

/// An ancestor drawn in proportion to its weight.
SVMC_INLINE std::uint32_t pick(const std::uint64_t* sums, std::uint32_t count, double fraction) {
  return search(sums, count, position_at(fraction, sums[count - 1]));
}

/// Residual resampling: the offspring that a weight is sure of, and what it has left, in 2⁻³⁰ of a child.
struct Entitlement {
  std::uint64_t copies;
  std::uint64_t remainder;
};

SVMC_INLINE Entitlement entitlement(const std::uint64_t* cumulative, std::uint32_t count, std::uint32_t particle) {
  const std::uint64_t weight = cumulative[particle] - (particle > 0 ? cumulative[particle - 1] : 0);
  const double share = static_cast<double>(weight) / static_cast<double>(cumulative[count - 1]) * count;
  const auto copies = static_cast<std::uint64_t>(share);
  return {copies, static_cast<std::uint64_t>((share - static_cast<double>(copies)) * 0x1p30)};
}

/// Whether this step's move starts by resampling. A new trial does: the last one's weights say nothing of its state.
template <class S>
SVMC_INLINE bool resamples(const Layout& model, const State<S>& state) {
  return state.status->resample || (state.status->step > 0 && state.values[model.row.restart] != 0);
}

template <class L>
SVMC_INLINE double systematic_offset(Tick tick) {
  return tick.draws(Purpose::resample).fraction<L>(0, 1);
}

template <class S>
SVMC_INLINE std::uint64_t systematic_position(const State<S>& state, std::uint32_t child) {
  const std::uint32_t count = state.run.particles;
  return stratum_position(child, state.status->offset, count, state.cumulative[count - 1]);
}

/// The ancestor of a child under systematic resampling.
template <class S>
SVMC_INLINE std::uint32_t systematic_ancestor(const State<S>& state, std::uint32_t child) {
  return search(state.cumulative, state.run.particles, systematic_position(state, child));
}

/// The ancestor of a child under any scheme.
template <class L, class S>
SVMC_INLINE std::uint32_t find_ancestor(Resampling scheme, const State<S>& state, std::uint32_t child) {
  if (scheme == Resampling::systematic) return systematic_ancestor(state, child);
  const std::uint32_t count = state.run.particles;
  const double fraction = state.tick().draws(Purpose::resample).template fraction<L>(child, 0);
  if (scheme == Resampling::stratified) {
    return search(state.cumulative, count, stratum_position(child, fraction, count, state.cumulative[count - 1]));
  }
  if (scheme == Resampling::multinomial) return pick(state.cumulative, count, fraction);
  if (child < state.copies[count - 1]) return search(state.copies, count, child);
  return pick(state.remainders, count, fraction);
}

}  // namespace svmc::math

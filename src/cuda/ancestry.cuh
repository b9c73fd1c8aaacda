// Systematic resampling, for a warp that takes tile after tile.
//
// A search of the whole cloud is a long chain of loads. So one such search, with a child in each lane, finds the first
// and last ancestors of the warp's next 16 tiles. If it has only two left, eight lanes share each search, and shorten
// the chain. Each child then searches only between its own tile's.
#pragma once

#include "cuda/warp_lanes.cuh"
#include "math/resample.hpp"

namespace svmc::cuda {

class TileAncestry {
 public:
  /// `child` is this lane's in the next tile, and the warp's tiles are `stride` tiles apart.
  template <class S>
  __device__ __forceinline__ std::uint32_t parent_of(const math::State<S>& state, std::uint32_t child,
                                                     std::uint32_t stride) {
    const std::uint32_t particles = state.run.particles;
    if (__all_sync(kWholeWarp, bound_ == kSpent)) {
      const bool few = (child / kWarp + 2 * stride) * kWarp >= particles;
      const std::uint32_t place = few ? lane() % kFewEdges : lane();
      const std::uint32_t edge = (child / kWarp + place / 2 * stride) * kWarp + place % 2 * (kWarp - 1);
      const std::uint64_t position = math::systematic_position(state, min(edge, particles - 1));
      bound_ = few ? search_together(state.cumulative, particles, position)
                   : math::search<kParts>(state.cumulative, particles, position);
    }
    const std::uint32_t first = __shfl_sync(kWholeWarp, bound_, 0);
    const std::uint32_t last = __shfl_sync(kWholeWarp, bound_, 1);
    bound_ = __shfl_down_sync(kWholeWarp, bound_, 2);
    if (lane() >= kWarp - 2) bound_ = kSpent;
    if (first == last) return first;
    const std::uint64_t position = math::systematic_position(state, child);
    if (last - first > kMostWindows * kWindow)
      return first + math::search<kParts>(state.cumulative + first, last - first + 1, position);
    std::uint32_t parent = first;
    SVMC_ROLLED
    for (std::uint32_t at = first; at < last; at += kWindow)
      parent += count_passed(state.cumulative[min(at + lane(), last)], position);
    return min(parent, last);
  }

 private:
  static constexpr std::uint32_t kSpent = ~0U;
  static constexpr std::uint32_t kFewEdges = 4;

  /// Fewer than a team's, since every warp searches: each part is a sector more to fetch.
  static constexpr std::uint32_t kParts = 4;

  /// A short range is loaded once, a sum in each lane, and searched by shuffles.
  static constexpr std::uint32_t kWindow = kWarp - 1;
  static constexpr std::uint32_t kMostWindows = 3;

  /// math::search, by all the lanes that have one position: every fourth.
  __device__ __forceinline__ static std::uint32_t search_together(const std::uint64_t* sums, std::uint32_t count,
                                                                  std::uint64_t position) {
    constexpr std::uint32_t parts = kWarp / kFewEdges;
    const std::uint32_t last = count - 1;
    const unsigned peers = 0x11111111U << lane() % kFewEdges;
    std::uint32_t low = 0;
    SVMC_ROLLED
    while (count > 1) {
      count = (count + parts - 1) / parts;
      low += count *
             __popc(peers &
                    __ballot_sync(kWholeWarp, sums[min(low + (lane() / kFewEdges + 1) * count - 1, last)] <= position));
    }
    return low;
  }

  /// How many of the first kWindow lanes hold a sum that is at most this lane's position.
  __device__ __forceinline__ static std::uint32_t count_passed(std::uint64_t sum, std::uint64_t position) {
    std::uint32_t passed = 0;
    SVMC_UNROLL
    for (std::uint32_t half = kWarp / 2; half > 0; half /= 2)
      passed += __shfl_sync(kWholeWarp, sum, passed + half - 1) <= position ? half : 0;
    return passed;
  }

  std::uint32_t bound_ = kSpent;  ///< the lanes are a queue, which takes one register
};

}  // namespace svmc::cuda

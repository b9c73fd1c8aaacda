// The running sums of the new weights, by blocks that run beside the one that closes the row.
//
// Each block totals its own run of particles, publishes that, adds up the totals of the blocks before it, and then goes
// over its run again. It waits only for earlier blocks, which start no later than it does. CUB's scan would take two
// launches after the row had closed, and NVRTC has none of its headers.
#pragma once

#include "cuda/block_team.cuh"
#include "math/resample.hpp"

namespace svmc::cuda {

/// No total reaches this bit.
constexpr std::uint64_t kPublished = std::uint64_t{1} << 63;

/// The sum of the lanes up to this one.
__device__ __forceinline__ std::uint64_t sum_through_lane(std::uint64_t value) {
  SVMC_UNROLL
  for (int distance = 1; distance < kWarp; distance *= 2) {
    const std::uint64_t before = __shfl_up_sync(kWholeWarp, value, distance);
    value += lane() >= distance ? before : 0;
  }
  return value;
}

/// The four log weights from 4 × `at` on, less the peak.
__device__ __forceinline__ float4 four_below(const float* log_weights, std::uint32_t at, float peak) {
  const float4 four = __ldg(reinterpret_cast<const float4*>(log_weights) + at);
  return {four.x - peak, four.y - peak, four.z - peak, four.w - peak};
}

__device__ __forceinline__ float4 four_below(const double* log_weights, std::uint32_t at, double peak) {
  const double2* const two = reinterpret_cast<const double2*>(log_weights) + 2 * std::size_t{at};
  const double2 a = __ldg(two);
  const double2 b = __ldg(two + 1);
  return {float(a.x - peak), float(a.y - peak), float(b.x - peak), float(b.y - peak)};
}

template <class Team, class S>
__device__ __forceinline__ void scan_weights(const Team& team, const Arguments<S>& given) {
  static_assert(block_threads(Program::close_row) == kWarp * kWarp);
  const S* const log_weights = static_cast<const S*>(given.scan->log_weights);
  if (log_weights == nullptr) return;
  const S peak = team.largest(given.summaries, [&](int slice) { return given.state.summaries[slice]; });
  const float unit = given.weight_unit;

  // A lane takes four particles at a time, and a warp a run of them. The last tile's spare lanes have no weight.
  const std::uint32_t block = blockIdx.x - 1;
  const std::uint32_t fours = warps_for(given.state.run.particles) * (kWarp / 4);
  const std::uint32_t run = warps_for((fours - 1) / ((gridDim.x - 1) * kWarp) + 1) * kWarp;
  const std::uint32_t first = min((warp() + block * kWarp) * run, fours);
  const std::uint32_t end = min(first + run, fours);
  const auto load = [&](std::uint32_t at) {
    constexpr float none = -math::kInfinity;
    return at < end ? four_below(log_weights, at, peak) : float4{none, none, none, none};
  };
  const auto each_four = [&](auto visit) SVMC_LARGE {
    SVMC_ROLLED
    for (std::uint32_t at = first; at < end; at += kInFlight * kWarp) {
      float4 loaded[kInFlight];
      SVMC_UNROLL
      for (int k = 0; k < kInFlight; ++k) loaded[k] = load(at + k * kWarp + lane());
      SVMC_UNROLL
      for (int k = 0; k < kInFlight; ++k) {
        if (at + k * kWarp >= end) break;
        const auto weight = [&](float log_weight) { return math::integer_weight(weight_of(log_weight), unit); };
        visit(at + k * kWarp + lane(), weight(loaded[k].x), weight(loaded[k].y), weight(loaded[k].z),
              weight(loaded[k].w));
      }
    }
  };

  auto* const of_warps = reinterpret_cast<std::uint64_t*>(shared_memory());
  auto* const of_blocks = of_warps + kWarp;
  volatile std::uint64_t* const totals = given.scan->totals;
  std::uint64_t own = 0;
  each_four([&](std::uint32_t /*at*/, auto... weights) { own += (weights + ...); });
  own = warp_sum(own);
  if (lane() == 0) of_warps[warp()] = own;
  team.barrier();
  const std::uint64_t through = sum_through_lane(of_warps[lane()]);
  if (threadIdx.x == kWarp - 1) totals[block] = through | kPublished;
  std::uint64_t earlier = 0;
  while (threadIdx.x < block && earlier == 0) earlier = totals[threadIdx.x];
  earlier = warp_sum(earlier & ~kPublished);
  if (lane() == 0) of_blocks[warp()] = earlier;
  team.barrier();

  std::uint64_t before = warp_sum(of_blocks[lane()]) + __shfl_sync(kWholeWarp, through, warp()) - own;
  each_four([&](std::uint32_t at, std::uint64_t a, std::uint64_t b, std::uint64_t c, std::uint64_t d) {
    const std::uint64_t sum = before + sum_through_lane(a + b + c + d);
    before = __shfl_sync(kWholeWarp, sum, kWarp - 1);
    if (at >= end) return;
    auto* const out = reinterpret_cast<ulonglong2*>(given.state.cumulative) + 2 * std::size_t{at};
    out[0] = {sum - d - c - b, sum - d - c};
    out[1] = {sum - d, sum};
  });
}

}  // namespace svmc::cuda

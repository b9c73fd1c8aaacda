// The lane policy of one particle in each thread of a warp, and the team of one block.
#pragma once

#include <nv/target>
// clang-format off
#include <curand_philox4x32_x.h>
// clang-format on

#include "cuda/launches.hpp"
#include "math/random.hpp"
#include "math/team.hpp"

namespace svmc::cuda {

constexpr unsigned kWholeWarp = 0xFFFFFFFF;

__device__ __forceinline__ int lane() { return static_cast<int>(threadIdx.x % kWarp); }
__device__ __forceinline__ int warp() { return static_cast<int>(threadIdx.x / kWarp); }

/// Every lane gets the result.
template <class T, class Combine>
__device__ __forceinline__ T across_warp(T value, Combine combine) {
#pragma unroll
  for (int distance = kWarp / 2; distance > 0; distance /= 2)
    value = combine(value, __shfl_xor_sync(kWholeWarp, value, distance));
  return value;
}

template <class T>
__device__ __forceinline__ T warp_sum(T value) {
  return across_warp(value, [](T a, T b) { return a + b; });
}

/// One lane's entries in a tile. A warp's accesses are consecutive: coalesced, and free of bank conflicts.
struct Column {
  float* data;

  SVMC_INLINE float& operator[](int index) const { return data[static_cast<std::ptrdiff_t>(index) * kWarp]; }
  SVMC_INLINE Column operator+(int count) const { return {&(*this)[count]}; }
};

struct WarpLanes {
  using Scalar = float;
  using Real = float;
  using Bits = std::uint32_t;
  using Array = Column;
  using Single = WarpLanes;
  static constexpr int width = kWarp;

  __device__ __forceinline__ static Column array(float* tile) { return {tile + lane()}; }
  __device__ __forceinline__ static Bits indices(std::uint32_t tile) { return tile * kWarp + lane(); }
  __device__ __forceinline__ static void prefetch_beyond(Column /*array*/) {}
  __device__ __forceinline__ static float to_real(Bits bits) { return static_cast<float>(bits); }

  __device__ __forceinline__ static math::Block<Bits> philox(math::Block<Bits> x, std::uint64_t seed) {
    const uint4 bits =
        curand_Philox4x32_10({x.a, x.b, x.c, x.d}, {static_cast<Bits>(seed), static_cast<Bits>(seed >> 32)});
    return {bits.x, bits.y, bits.z, bits.w};
  }

  /// The hardware's sine is good to 4e-7 within ±π.
  __device__ __forceinline__ static void sincos_turns(float turns, float& sine, float& cosine) {
    const float angle = (turns - 0.5F) * static_cast<float>(math::kTwoPi);
    sine = -__sinf(angle);
    cosine = -__cosf(angle);
  }

  __device__ __forceinline__ static void add_sum(float& sum, float value) {
    value = warp_sum(value);
    if (lane() == 0) sum += value;
  }

  /// The lanes share out the entries, and each reads every particle's scratch. Each starts at a bank of its own.
  __device__ __forceinline__ static void add_outer(float* sums, Column left, int rows, Column right, int columns,
                                                   int lanes) {
    __syncwarp();
    SVMC_ROLLED
    for (int entry = lane(); entry < rows * columns; entry += kWarp) {
      const float* const lefts = &left[entry / columns] - lane();
      const float* const rights = &right[entry % columns] - lane();
      float sum = 0;
      SVMC_ROLLED
      for (int k = 0; k < lanes; ++k) {
        const int other = lanes == kWarp ? (k + lane()) % kWarp : k;
        sum += lefts[other] * rights[other];
      }
      sums[entry] += sum;
    }
    __syncwarp();
  }
};

__device__ __forceinline__ Column record_of(float* cloud, int fields, std::uint32_t particle) {
  return {cloud + math::lane_offset(particle, fields, kWarp)};
}

/// See math/team.hpp.
struct BlockTeam {
  using Lanes = WarpLanes;

  template <class F>
  __device__ __forceinline__ void each(int count, F f) const {
    SVMC_ROLLED
    for (int i = static_cast<int>(threadIdx.x); i < count; i += static_cast<int>(blockDim.x)) f(i);
    __syncthreads();
  }
  template <class F>
  __device__ __forceinline__ void each_in_lanes(int count, F f) const {
    each(count, [&](int i) { f(math::Entry{i}); });
  }
  template <class F>
  __device__ __forceinline__ void once(F f) const {
    if (threadIdx.x == 0) f();
    __syncthreads();
  }
  template <class F>
  __device__ __forceinline__ void each_tile(int samples, F f) const {
    SVMC_ROLLED
    for (int tile = warp(); tile * kWarp < samples; tile += static_cast<int>(blockDim.x / kWarp)) f(tile);
    __syncthreads();
  }
  template <class F>
  __device__ __forceinline__ void each_tile_in_turn(int samples, F f) const {
    SVMC_ROLLED
    for (int tile = 0; warp() == 0 && tile * kWarp < samples; ++tile) f(tile);
    __syncthreads();
  }
  __device__ __forceinline__ Column fetch(float* records, int size, int /*fields*/, const std::uint32_t* picks) const {
    return record_of(records, size, picks[lane()]);
  }
};

}  // namespace svmc::cuda

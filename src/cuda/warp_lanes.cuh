// The lane policies of one particle in each thread of a warp.
#pragma once

#include "cuda/arguments.hpp"

namespace svmc::cuda {

constexpr unsigned kWholeWarp = 0xFFFFFFFF;

/// The loads that a loop issues before it waits for the first.
constexpr int kInFlight = 4;

__device__ __forceinline__ int lane() { return static_cast<int>(threadIdx.x % kWarp); }
__device__ __forceinline__ int warp() { return static_cast<int>(threadIdx.x / kWarp); }

__device__ __forceinline__ float* shared_memory() {
  extern __shared__ float4 memory[];
  return &memory[0].x;
}

struct Plus {
  template <class T>
  __device__ __forceinline__ T operator()(T a, T b) const {
    return a + b;
  }
};

struct Larger {
  __device__ __forceinline__ float operator()(float a, float b) const { return fmaxf(a, b); }
  __device__ __forceinline__ double operator()(double a, double b) const { return fmax(a, b); }
};

/// The value of the lane whose number differs in these bits. CUDA's own moves a float through an integer and back.
template <class T>
__device__ __forceinline__ T swapped(T value, int bits) {
  return __shfl_xor_sync(kWholeWarp, value, bits);
}
__device__ __forceinline__ float swapped(float value, int bits) {
  float other = 0;
  asm volatile("shfl.sync.bfly.b32 %0, %1, %2, 31, -1;" : "=f"(other) : "f"(value), "r"(bits));
  return other;
}

/// Combines the values of each group of so many neighbouring lanes, rounded up to a power of two. All of them get the
/// result.
template <class T, class Combine>
__device__ __forceinline__ T across_lanes(T value, int lanes, Combine combine) {
  SVMC_UNROLL
  for (int distance = kWarp / 2; distance > 0; distance /= 2) {
    if (distance < lanes) value = combine(value, swapped(value, distance));
  }
  return value;
}

template <class T>
__device__ __forceinline__ T warp_sum(T value) {
  return across_lanes(value, kWarp, Plus{});
}

/// One lane's entries. In a tile a warp's accesses are consecutive: coalesced, and free of bank conflicts.
template <class S>
struct ColumnOf {
  S* data;
  int step = kWarp;

  SVMC_INLINE S& operator[](int index) const { return data[static_cast<std::ptrdiff_t>(index) * step]; }
  SVMC_INLINE ColumnOf operator+(int count) const { return {&(*this)[count], step}; }
};
using Column = ColumnOf<float>;

/// The dot product of two aligned runs, four entries at a time, starting from any four.
template <int count>
__device__ __forceinline__ float product(const float* left, const float* right, unsigned start = 0) {
  float sum = 0;
  SVMC_UNROLL
  for (unsigned k = 0; k < count / 4; ++k) {
    const float4 a = reinterpret_cast<const float4*>(left)[(start + k) % (count / 4)];
    const float4 b = reinterpret_cast<const float4*>(right)[(start + k) % (count / 4)];
    sum = fmaf(a.x, b.x, fmaf(a.y, b.y, fmaf(a.z, b.z, fmaf(a.w, b.w, sum))));
  }
  return sum;
}

template <int count>
__device__ __forceinline__ double product(const double* left, const double* right) {
  double sum = 0;
  SVMC_UNROLL
  for (unsigned k = 0; k < count / 2; ++k) {
    const double2 a = reinterpret_cast<const double2*>(left)[k];
    const double2 b = reinterpret_cast<const double2*>(right)[k];
    sum = fma(a.x, b.x, fma(a.y, b.y, sum));
  }
  return sum;
}

/// The hardware's own exp. Its error is about that of rounding the log weight to a float.
template <class S>
SVMC_INLINE float weight_of(S log_weight) {
#ifdef __CUDA_ARCH__
  return __expf(static_cast<float>(log_weight));
#else
  return expf(static_cast<float>(log_weight));
#endif
}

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
  __device__ __forceinline__ static float inherited(Column parent) { return __ldg(parent.data); }
  __device__ __forceinline__ static float to_real(Bits bits) { return static_cast<float>(bits); }

  __device__ __forceinline__ static math::Block<Bits> philox(math::Block<Bits> x, std::uint64_t seed) {
    return math::philox(
        x, seed, [](Bits factor, Bits word, Bits& high, Bits& low) { math::multiply_wide(factor, word, high, low); });
  }

  /// The hardware's sine is good to 4e-7 within ±π.
  __device__ __forceinline__ static void sincos_turns(float turns, float& sine, float& cosine) {
    const float angle = (turns - 0.5F) * static_cast<float>(math::kTwoPi);
    sine = -__sinf(angle);
    cosine = -__cosf(angle);
  }

  /// Of so many lanes; the rest hold zeros.
  template <class S>
  __device__ __forceinline__ static void add_sum(S& sum, S value, int lanes = kWarp) {
    value = across_lanes(value, lanes, Plus{});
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
      const float sum =
          lanes > kWarp / 2 ? product<kWarp>(lefts, rights, lane()) : product<kWarp / 2>(lefts, rights, lane());
      sums[entry] += sum;
    }
    __syncwarp();
  }
};

/// That of mechanisms.
struct WideWarpLanes {
  using Scalar = double;
  using Real = double;
  using Bits = std::uint32_t;
  using Array = ColumnOf<double>;
  using Single = WarpLanes;
  using Narrow = WarpLanes;
  static constexpr int width = kWarp;
  static constexpr bool mechanisms_only = true;

  __device__ __forceinline__ static Array array(double* tile) { return {tile + lane()}; }
  __device__ __forceinline__ static Bits indices(std::uint32_t tile) { return Narrow::indices(tile); }
  __device__ __forceinline__ static void prefetch_beyond(Array /*array*/) {}
  __device__ __forceinline__ static double to_real(Bits bits) { return bits; }
  __device__ __forceinline__ static float narrow(double x) { return static_cast<float>(x); }
  __device__ __forceinline__ static double widen(float x) { return x; }
  __device__ __forceinline__ static void add_sum(double& sum, double value) { Narrow::add_sum(sum, value); }
  __device__ __forceinline__ static void sincos_turns(double turns, double& sine, double& cosine) {
    math::precise_sincos_turns(turns, sine, cosine);
  }
};

template <class S>
__device__ __forceinline__ ColumnOf<S> record_of(S* cloud, int fields, std::uint32_t particle) {
  return {cloud + math::lane_offset(particle, fields, kWarp)};
}

}  // namespace svmc::cuda

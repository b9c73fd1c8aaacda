// The team of one block: see math/team.hpp.
#pragma once

#include "cuda/warp_lanes.cuh"

namespace svmc::cuda {

template <class L>
struct BlockTeam {
  using Lanes = L;
  using S = typename L::Scalar;
  int threads;

  __device__ __forceinline__ void barrier() const { __syncthreads(); }

  template <class F>
  __device__ __forceinline__ void each(int count, F f) const {
    SVMC_ROLLED
    for (int first = 0; first < count; first += threads) {
      if (first + member() < count) f(first + member());
    }
    barrier();
  }
  template <class F>
  __device__ __forceinline__ void each_in_lanes(int count, F f) const {
    each(count, [&](int i) { f(math::Entry{i}); });
  }
  template <class F>
  __device__ __forceinline__ void once(F f) const {
    if (member() == 0) f();
    barrier();
  }

  /// With several loads in flight, and no barrier.
  template <class T>
  __device__ __forceinline__ void copy(T* to, const T* from, int count) const {
    const int words = count * static_cast<int>(sizeof(T) / sizeof(int));
    SVMC_ROLLED
    for (int first = member(); first < words; first += kInFlight * threads) {
      int loaded[kInFlight];
      SVMC_UNROLL
      for (int k = 0; k < kInFlight; ++k)
        loaded[k] = first + k * threads < words ? reinterpret_cast<const int*>(from)[first + k * threads] : 0;
      SVMC_UNROLL
      for (int k = 0; k < kInFlight; ++k) {
        if (first + k * threads < words) reinterpret_cast<int*>(to)[first + k * threads] = loaded[k];
      }
    }
  }

  /// Each warp finds the result for itself, which spares a barrier.
  template <class T, class Term>
  __device__ __forceinline__ T sum(int terms, Term term) const {
    return terms > 0 ? warp_sum(fold(lane(), kWarp, terms, term, decltype(term(0))(0), Plus{})) : 0;
  }
  template <class Term>
  __device__ __forceinline__ S largest(int terms, Term term) const {
    const S none = -math::kInfinity;
    return terms > 0 ? across_lanes(fold(lane(), kWarp, terms, term, none, Larger{}), kWarp, Larger{}) : none;
  }

  /// Each sum gets as many neighbouring lanes as the block can spare.
  template <class T, class Terms, class Emit>
  __device__ __forceinline__ void sums(int count, int terms, Terms terms_of, Emit emit) const {
    int doublings = 0;
    SVMC_UNROLL
    for (int lanes = 2; lanes <= kWarp; lanes *= 2) doublings += count * lanes <= threads && 2 * lanes <= terms ? 1 : 0;
    const int lanes = 1 << doublings;
    const int place = member() & (lanes - 1);
    SVMC_ROLLED
    for (int first = 0; first + (warp() * kWarp >> doublings) < count; first += threads >> doublings) {
      const int i = first + (member() >> doublings);
      const S part = i < count ? fold(place, lanes, terms, terms_of(i), S(0), Plus{}) : 0;
      const S whole = across_lanes(part, lanes, Plus{});
      if (i < count && place == 0) emit(i, static_cast<T>(whole));
    }
    barrier();
  }

  template <class F>
  __device__ __forceinline__ void each_tile(int samples, F f) const {
    SVMC_ROLLED
    for (int tile = warp(); tile * kWarp < samples; tile += threads / kWarp) f(tile);
    barrier();
  }
  template <class F>
  __device__ __forceinline__ void each_tile_in_turn(int samples, F f) const {
    SVMC_ROLLED
    for (int tile = 0; warp() == 0 && tile * kWarp < samples; ++tile) f(tile);
    barrier();
  }
  __device__ __forceinline__ ColumnOf<S> fetch(S* records, int size, int /*fields*/, const std::uint32_t* picks) const {
    return record_of(records, size, picks[lane()]);
  }

 private:
  __device__ __forceinline__ static int member() { return static_cast<int>(threadIdx.x); }

  template <class Term, class T, class Combine>
  __device__ __forceinline__ static T fold(int first, int step, int terms, Term term, T so_far, Combine combine) {
    int k = first;
    SVMC_ROLLED
    for (; k + 3 * step < terms; k += kInFlight * step) {
      const T a = combine(static_cast<T>(term(k)), static_cast<T>(term(k + step)));
      so_far =
          combine(so_far, combine(a, combine(static_cast<T>(term(k + 2 * step)), static_cast<T>(term(k + 3 * step)))));
    }
    SVMC_ROLLED
    for (; k < terms; k += step) so_far = combine(so_far, static_cast<T>(term(k)));
    return so_far;
  }
};

}  // namespace svmc::cuda

// The team of a block, or of one of its warps: see math/team.hpp.
#pragma once

#include "cuda/warp_lanes.cuh"

namespace svmc::cuda {

template <class L>
struct BlockTeam {
  using Lanes = L;
  using S = typename L::Scalar;
  static constexpr bool shares_layers = true;
  int threads;
  bool whole_block = true;

  __device__ __forceinline__ void barrier() const { whole_block ? __syncthreads() : __syncwarp(); }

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

  template <class F>
  __device__ __forceinline__ void aside(F f) const {
    if (warp() == threads / kWarp - 1) f(BlockTeam{kWarp, false});
  }

  static constexpr int run = 8;
  __device__ __forceinline__ static S across_run(const S* left, const S* right) { return product<run>(left, right); }

  /// math::cholesky, and solve_lower on so many vectors, if there is a thread for each entry. Each keeps its own in a
  /// register until its column's turn, so a column takes one barrier and no loop.
  __device__ __forceinline__ bool factor_by_entries(S* packed, int n, S tolerance, S* vectors, int count) const {
    if (math::triangle(n) + count * n > threads) return false;
    const int beyond = member() - math::triangle(n);
    const bool used = beyond < count * n;
    const math::Cell cell = math::triangle_cell(member());
    const int column = !used ? -1 : beyond < 0 ? cell.column : static_cast<int>(static_cast<unsigned>(beyond) % n);
    S* const own = beyond < 0 ? packed + member() : vectors + beyond;
    const S* const row = own - column;
    const S* const top = packed + math::triangle(max(column, 0));
    const bool diagonal = row == top;
    S entry = used ? *own : 0;
    const S least = diagonal ? tolerance * entry + S(1e-30F) : -math::kInfinity;
    SVMC_SIZED
    for (int j = 0; j < n; ++j) {
      if (column == j) *own = Larger{}(entry, least);
      barrier();
      if (column > j) entry = fma(-row[j], quotient(top[j], packed[math::triangle(j) + j]), entry);
    }
    const S pivot = used ? math::inverse_sqrt(top[column]) : 0;
    barrier();
    if (used) *own = diagonal ? pivot : entry * pivot;
    barrier();
    return true;
  }

  /// With several loads in flight, and no barrier.
  template <class T>
  __device__ __forceinline__ void copy(T* to, const T* from, int count) const {
    SVMC_ROLLED
    for (int done = 0; done < count; done += kInFlight * threads) {
      const int first = done + member();
      T loaded[kInFlight];
      SVMC_UNROLL
      for (int k = 0; k < kInFlight && done + k * threads < count; ++k)
        loaded[k] = from[min(first + k * threads, count - 1)];
      SVMC_UNROLL
      for (int k = 0; k < kInFlight && done + k * threads < count; ++k) {
        if (first + k * threads < count) to[first + k * threads] = loaded[k];
      }
    }
  }

  /// The same for arrays that are aligned to 16 bytes, so many at a time.
  template <class T>
  __device__ __forceinline__ void copy_aligned(T* to, const T* from, int count) const {
    const unsigned bytes = count * sizeof(T);
    copy(reinterpret_cast<int4*>(to), reinterpret_cast<const int4*>(from), static_cast<int>(bytes / sizeof(int4)));
    const unsigned rest = bytes / sizeof(int4) * 4 + (threads - 1 - member());
    if (rest < bytes / sizeof(int)) reinterpret_cast<int*>(to)[rest] = reinterpret_cast<const int*>(from)[rest];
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
    for (int lanes = 2; lanes <= kWarp; lanes *= 2) doublings += count * lanes <= threads ? 1 : 0;
    const int lanes = 1 << doublings;
    const int place = member() & (lanes - 1);
    SVMC_ROLLED
    for (int first = 0; first < count; first += threads >> doublings) {
      if (first + ((member() & -kWarp) >> doublings) >= count) break;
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
    for (int first = 0; first < samples; first += threads) {
      if (first + warp() * kWarp < samples) f(first / kWarp + warp());
    }
    barrier();
  }
  template <class F>
  __device__ __forceinline__ void each_tile_in_turn(int samples, F f) const {
    if (warp() == 0) {
      SVMC_ROLLED
      for (int tile = 0; tile * kWarp < samples; ++tile) f(tile);
    }
    barrier();
  }
  __device__ __forceinline__ ColumnOf<S> fetch(S* records, int size, int /*fields*/, const std::uint32_t* picks) const {
    return record_of(records, size, picks[lane()]);
  }

 private:
  __device__ __forceinline__ static float quotient(float a, float b) { return __fdividef(a, b); }
  __device__ __forceinline__ static double quotient(double a, double b) { return a / b; }

  __device__ __forceinline__ int member() const { return whole_block ? static_cast<int>(threadIdx.x) : lane(); }

  template <class Term, class T, class Combine>
  __device__ __forceinline__ static T fold(int first, int step, int terms, Term term, T so_far, Combine combine) {
    int k = first;
    SVMC_ROLLED
    for (int left = terms; left > (kInFlight - 1) * step; left -= kInFlight * step, k += kInFlight * step) {
      const T a =
          combine(combine(static_cast<T>(term(k)), static_cast<T>(term(k + step))), static_cast<T>(term(k + 2 * step)));
      so_far = combine(so_far, k + 3 * step < terms ? combine(a, static_cast<T>(term(k + 3 * step))) : a);
    }
    SVMC_ROLLED
    for (; k < terms; k += step) so_far = combine(so_far, static_cast<T>(term(k)));
    return so_far;
  }
};

}  // namespace svmc::cuda

// The lane policy of one particle in each SIMD lane.
#pragma once

#include "host/simd/pack.hpp"
#include "math/scalar_lanes.hpp"

namespace svmc::simd {
namespace {  // NOLINT(cert-dcl59-cpp, google-build-namespaces): each instruction set must get types of its own

/// A cursor over `count` entries of an array, at most a pack's.
struct Entries {
  int first;
  int count;

  SVMC_INLINE Pack load(const float* array) const {
    return count == kWidth ? Pack::load_unaligned(array + first) : load_first(array + first, count);
  }
  SVMC_INLINE void store(float* array, Pack value) const {
    count == kWidth ? value.store_unaligned(array + first) : store_first(array + first, value, count);
  }
};

template <class F>
SVMC_INLINE void each_pack(int count, F f) {
  for (int first = 0; first < count; first += kWidth) f(Entries{first, math::smaller(kWidth, count - first)});
}

/// A pack's words in the low halves of 64-bit lanes, which is where a wide product wants them. The high halves are
/// ignored.
struct SpreadBits {
  WideBits even;
  WideBits odd;

  SpreadBits() = default;
  SVMC_INLINE SpreadBits(WideBits even, WideBits odd) : even(even), odd(odd) {}
  SVMC_INLINE explicit SpreadBits(std::uint32_t word) : even(std::bit_cast<WideBits>(PackBits(word))), odd(even) {}
  SVMC_INLINE explicit SpreadBits(PackBits words) : even(std::bit_cast<WideBits>(words)), odd(even >> 32) {}

  SVMC_INLINE SpreadBits operator^(const SpreadBits& other) const { return {even ^ other.even, odd ^ other.odd}; }
  SVMC_INLINE PackBits packed() const { return std::bit_cast<PackBits>((even & WideBits(0xFFFFFFFF)) | odd << 32); }
};

struct SimdLanes {
  using Scalar = float;
  using Real = Pack;
  using Bits = PackBits;
  using Array = Pack*;
  using Single = DoubleLanes;
  static constexpr int width = kWidth;

  SVMC_INLINE static Array array(float* tile) { return reinterpret_cast<Pack*>(tile); }

  SVMC_INLINE static Bits indices(std::uint32_t tile) {
    alignas(Bits) static constexpr std::uint32_t lanes[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return Bits::load_aligned(lanes) + Bits(tile * width);
  }

  /// Asks for what lies about one GP record further on, so that memory keeps moving while a tile computes.
  SVMC_INLINE static void prefetch_beyond(Array array) {
    __builtin_prefetch(reinterpret_cast<const char*>(array) + 16384, 0, 2);
  }

  /// Of the bits read as a signed number.
  SVMC_INLINE static Real to_real(Bits bits) { return xsimd::to_float(xsimd::batch_cast<std::int32_t>(bits)); }

  SVMC_INLINE static math::Block<Bits> philox(math::Block<Bits> counter, std::uint64_t seed) {
    const auto [a, b, c, d] = math::philox<SpreadBits>(
        {SpreadBits(counter.a), SpreadBits(counter.b), SpreadBits(counter.c), SpreadBits(counter.d)}, seed,
        [](std::uint32_t factor, const SpreadBits& x, SpreadBits& high, SpreadBits& low) {
          low = {multiply_wide(factor, x.even), multiply_wide(factor, x.odd)};
          high = {low.even >> 32, low.odd >> 32};
        });
    return {a.packed(), b.packed(), c.packed(), d.packed()};
  }

  SVMC_INLINE static void sincos_turns(Real turns, Real& sine, Real& cosine) {
    simd::sincos_turns(turns, sine, cosine);
  }

  SVMC_INLINE static Real weight_of(Real log_weight) { return exp(log_weight); }
  SVMC_INLINE static float total(Real value) { return lane_sum(value); }
  SVMC_INLINE static float largest(Real value) { return lane_max(value); }
  SVMC_INLINE static void add_sum(float& sum, Real value) { sum += lane_sum(value); }

  /// With many columns it is quicker to lay those across the lanes, and loop over the particles in use.
  static void add_outer(float* sums, const Pack* left, int rows, const Pack* right, int columns, int lanes) {
    constexpr int group = 4;
    if (columns < math::larger(lanes / 2, group)) {
      for (int r = 0; r < rows; ++r) {
        for (int c = 0; c < columns; ++c) add_sum(sums[r * columns + c], left[r] * right[c]);
      }
      return;
    }
    for (int lane = 0; lane < lanes; lane += group) {
      const auto* const lefts = reinterpret_cast<const float*>(left) + lane;
      const auto* const rights = reinterpret_cast<const float*>(right) + lane;
      each_pack(columns, [&](Entries at) {
        alignas(Pack) float turned[group][width] = {};
        for (int c = 0; c < at.count; ++c) {
          for (int k = 0; k < group; ++k) turned[k][c] = rights[(at.first + c) * width + k];
        }
        const auto term = [&](int r, int k) { return lefts[r * width + k] * Pack::load_aligned(turned[k]); };
        for (int r = 0; r < rows; ++r) {
          at.store(sums + r * columns,
                   at.load(sums + r * columns) + (term(r, 0) + term(r, 1) + term(r, 2) + term(r, 3)));
        }
      });
    }
  }

  /// Builds a tile from the picked particles. Sorted ancestors come from one or two tiles, and a permutation of each
  /// is far cheaper than a gather.
  SVMC_INLINE static void gather(float* records, int size, int fields, const std::uint32_t* picks, Pack* out) {
    const Bits from = Bits::load_unaligned(picks);
    unsigned left = (1U << width) - 1;
    const auto next_source = [&](Pack::batch_bool_type& here) {
      const std::uint32_t tile = picks[__builtin_ctz(left)] / width;
      here = abs(to_real(from - Bits(tile * width)) - (width - 1) / 2.F) < width / 2.F;
      left &= ~static_cast<unsigned>(lane_bits(here));
      return array(records) + static_cast<std::size_t>(tile) * size;
    };
    Pack::batch_bool_type here;
    const Pack* const first = next_source(here);
    const Pack* source = left != 0 ? next_source(here) : first;
    SVMC_SIZED
    for (int f = 0; f < fields; ++f) out[f] = select(here, permute(source[f], from), permute(first[f], from));
    while (left != 0) {
      source = next_source(here);
      SVMC_SIZED
      for (int f = 0; f < fields; ++f) out[f] = select(here, permute(source[f], from), out[f]);
    }
  }
};

struct SimdTeam : SerialTeam<SimdLanes> {
  Pack* spare;

  template <class F>
  SVMC_INLINE void each_in_lanes(int count, F f) const {
    each_pack(count, f);
  }

  SVMC_INLINE Pack* fetch(float* records, int size, int fields, const std::uint32_t* picks) const {
    SimdLanes::gather(records, size, fields, picks, spare);
    return spare;
  }
};

}  // namespace
}  // namespace svmc::simd

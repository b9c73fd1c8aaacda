// The lane policy of a bundle of doubles, which has as many lanes as one of floats.
#pragma once

#include <cfloat>
#include <numbers>

#include "host/simd/bundle.hpp"

namespace svmc::simd {
namespace {  // NOLINT(cert-dcl59-cpp, google-build-namespaces): each instruction set must get types of its own

using DoublePack = xsimd::batch<double>;
using Doubles = Bundle<DoublePack>;

}  // namespace
}  // namespace svmc::simd

template <>
struct svmc::math::LaneOf<svmc::simd::Doubles> {
  using Type = double;
};

namespace svmc::simd {
namespace {  // NOLINT(cert-dcl59-cpp, google-build-namespaces)

// These are long, and a mechanism's code would hold dozens of copies of each.
#define SVMC_OF_PACKS(name, ...)                                                    \
  [[gnu::noinline, gnu::flatten, maybe_unused]] Doubles name(                       \
      const Doubles& a __VA_OPT__(, const Doubles& __VA_ARGS__)) {                  \
    Doubles result;                                                                 \
    for (int i = 0; i < Doubles::count; ++i)                                        \
      result.packs[i] = xsimd::name(a.packs[i] __VA_OPT__(, __VA_ARGS__.packs[i])); \
    return result;                                                                  \
  }
// clang-format off
SVMC_OF_PACKS(tanh) SVMC_OF_PACKS(atan2, b)
#undef SVMC_OF_PACKS

template <class To, class From>
SVMC_INLINE Bundle<To> converted(const Bundle<From>& from) {
  // clang-format on
  Bundle<To> to;
  const auto* const in = reinterpret_cast<const typename From::value_type*>(&from);
  auto* const out = reinterpret_cast<typename To::value_type*>(&to);
  SVMC_UNROLL
  for (int first = 0; first < kBundled; first += kWidth) {
#pragma omp simd
    for (int lane = first; lane < first + kWidth; ++lane) out[lane] = static_cast<typename To::value_type>(in[lane]);
  }
  return to;
}

/// To within 2 ulp, as is `log`. Unlike xsimd's they have no branches, so the packs' chains overlap.
[[gnu::noinline, gnu::flatten, maybe_unused]] Doubles exp(const Doubles& x) {
  constexpr double kRounding = 0x1.8p52;  // a sum with it is whole, and has that number in its low bits
  const auto power_of_two = [](const Doubles& rounded) {
    return across([](DoublePack k) { return std::bit_cast<DoublePack>((std::bit_cast<WideBits>(k) + 1023) << 52); },
                  rounded);
  };
  const Doubles held = select(x < Doubles(-746), Doubles(-746), select(x > Doubles(710), Doubles(710), x));
  const Doubles power = held * std::numbers::log2e + kRounding - kRounding;
  const Doubles rest = held - power * 0x1.62e42feep-1 - power * 0x1.a39ef35793c76p-33;
  const Doubles half = power * 0.5 + kRounding;  // in two factors, the power reaches the denormals and infinity
  return math::polynomial(rest, 1.0 / 479001600, 1.0 / 39916800, 1.0 / 3628800, 1.0 / 362880, 1.0 / 40320, 1.0 / 5040,
                          1.0 / 720, 1.0 / 120, 1.0 / 24, 1.0 / 6, 0.5, 1.0, 1.0) *
         power_of_two(half) * power_of_two(power - (half - kRounding) + kRounding);
}

/// 2·atanh((m − 1) / (m + 1)) of a mantissa m from √½ to √2.
[[gnu::noinline, gnu::flatten, maybe_unused]] Doubles log(const Doubles& x) {
  constexpr auto kLeast = std::bit_cast<std::uint64_t>(std::numbers::sqrt2 / 2);
  Doubles mantissa, power;
  SVMC_UNROLL
  for (int i = 0; i < Doubles::count; ++i) {
    const WideBits bits = std::bit_cast<WideBits>(x.packs[i]) + (std::bit_cast<std::uint64_t>(1.0) - kLeast);
    mantissa.packs[i] = std::bit_cast<DoublePack>((bits & WideBits((std::uint64_t{1} << 52) - 1)) + kLeast);
    power.packs[i] = std::bit_cast<DoublePack>((bits >> 52) + std::bit_cast<std::uint64_t>(0x1p52)) - (0x1p52 + 1023);
  }
  const Doubles s = (mantissa - 1.0) / (mantissa + 1.0);
  const Doubles usual =
      power * std::numbers::ln2 + s * math::polynomial(s * s, 2.0 / 19, 2.0 / 17, 2.0 / 15, 2.0 / 13, 2.0 / 11, 2.0 / 9,
                                                       2.0 / 7, 2.0 / 5, 2.0 / 3, 2.0);
  const auto normal = x >= Doubles(DBL_MIN) && x <= Doubles(DBL_MAX);
  if (all(normal)) return usual;
  Doubles rare;
  for (int i = 0; i < Doubles::count; ++i) rare.packs[i] = xsimd::log(x.packs[i]);
  return select(normal, usual, rare);
}

template <int n>
SVMC_INLINE Bundle<DoublePack, n> inverse_sqrt(const Bundle<DoublePack, n>& x) {
  return Bundle<DoublePack, n>(1) / sqrt(x);
}

/// Two packs of a tile's lanes, so that a loop with several running values keeps them in registers.
struct DoublePartLanes {
  static constexpr int width = 2 * DoublePack::size;
  using Scalar = double;
  using Real = Bundle<DoublePack, width>;

  struct Array {
    Real* first;
    int step = kBundled / width;

    SVMC_INLINE Real& operator[](std::ptrdiff_t field) const { return first[field * step]; }
    SVMC_INLINE Array operator+(int fields) const { return {&(*this)[fields], step}; }
  };

  SVMC_INLINE static Array part(Doubles* tile, int number) { return {reinterpret_cast<Real*>(tile) + number}; }
  /// Scratch in a tile's room, whose fields lie side by side so that they use all of the cache.
  SVMC_INLINE static Array packed(Doubles* tile) { return {reinterpret_cast<Real*>(tile), 1}; }
  SVMC_INLINE static void prefetch_beyond(Array array) { __builtin_prefetch(&array[32], 0, 2); }
};

/// The lane policy (math/portable.hpp) of mechanisms.
struct DoubleBundleLanes {
  using Scalar = double;
  using Real = Doubles;
  using Bits = PacksBits;
  using Array = Doubles*;
  using Narrow = BundleLanes;
  using Part = DoublePartLanes;
  using Single = DoubleLanes;
  static constexpr int width = kBundled;
  static constexpr bool mechanisms_only = true;

  SVMC_INLINE static Array array(double* tile) { return reinterpret_cast<Doubles*>(tile); }
  SVMC_INLINE static Bits indices(std::uint32_t tile) { return Narrow::indices(tile); }
  SVMC_INLINE static Packs narrow(const Real& x) { return converted<Pack>(x); }
  SVMC_INLINE static Real widen(const Packs& x) { return converted<DoublePack>(x); }
  SVMC_INLINE static Real to_real(const Bits& bits) { return widen(Narrow::to_real(bits)); }

  /// exp, to the seven digits that a weight needs.
  SVMC_INLINE static Real weight_of(const Real& log_weight) { return widen(exp(narrow(log_weight))); }

  SVMC_INLINE static void gather(const double* records, int size, int fields, const std::uint32_t* picks, Array out) {
    for (int i = 0; i < Real::count; ++i, picks += DoublePack::size) {
      [&]<std::size_t... lane>(std::index_sequence<lane...>) {
        const double* const from[] = {records + math::lane_offset(picks[lane], size, width)...};
        for (std::ptrdiff_t f = 0; f < fields; ++f)
          out[f].packs[i] = DoublePack::register_type{from[lane][f * width]...};
      }
      (std::make_index_sequence<DoublePack::size>());
    }
  }

  SVMC_INLINE static void fetch_pair(const double* entries, const Real& index, Real& first, Real& second) {
    const auto places = converted<xsimd::batch<std::int32_t>>(index);
    const auto* at = reinterpret_cast<const std::int32_t*>(&places);
    SVMC_UNROLL
    for (int i = 0; i < Real::count; ++i, at += DoublePack::size) {
      [&]<std::size_t... lane>(std::index_sequence<lane...>) {
        first.packs[i] = DoublePack::register_type{entries[at[lane]]...};
        second.packs[i] = DoublePack::register_type{entries[at[lane] + 1]...};
      }
      (std::make_index_sequence<DoublePack::size>());
    }
  }

  SVMC_INLINE static double total(const Real& x) { return over_lanes(x, std::plus()); }
  SVMC_INLINE static double largest(const Real& x) {
    return over_lanes(x, [](auto a, auto b) {
      using math::max;
      return max(a, b);
    });
  }
  SVMC_INLINE static void add_sum(double& sum, const Real& value) { sum += total(value); }

  [[gnu::noinline, gnu::flatten]] static void sincos_turns(const Real& turns, Real& sine, Real& cosine) {
    for (int i = 0; i < Real::count; ++i) math::precise_sincos_turns(turns.packs[i], sine.packs[i], cosine.packs[i]);
  }

 private:
  template <class Combine>
  SVMC_INLINE static double over_lanes(const Real& x, Combine combine) {
    alignas(DoublePack) double lanes[DoublePack::size];
    folded(x, combine).store_aligned(lanes);
    double result = lanes[0];
    for (std::size_t i = 1; i < DoublePack::size; ++i) result = combine(result, lanes[i]);
    return result;
  }
};

struct DoubleBundleTeam : SerialTeam<DoubleBundleLanes> {
  Doubles* spare;

  SVMC_INLINE Doubles* fetch(const double* records, int size, int fields, const std::uint32_t* picks) const {
    DoubleBundleLanes::gather(records, size, fields, picks, spare);
    return spare;
  }
};

}  // namespace
}  // namespace svmc::simd

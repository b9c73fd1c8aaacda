// The lane policy of a bundle of doubles, which has as many lanes as one of floats.
#pragma once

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
SVMC_OF_PACKS(exp) SVMC_OF_PACKS(log) SVMC_OF_PACKS(tanh) SVMC_OF_PACKS(atan2, b)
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

SVMC_INLINE Doubles inverse_sqrt(const Doubles& x) { return Doubles(1) / sqrt(x); }

/// The lane policy (math/portable.hpp) of mechanisms.
struct DoubleBundleLanes {
  using Scalar = double;
  using Real = Doubles;
  using Bits = PacksBits;
  using Array = Doubles*;
  using Narrow = BundleLanes;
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
    for (int lane = 0; lane < width; ++lane) {
      const double* const record = records + math::lane_offset(picks[lane], size, width);
      for (int f = 0; f < fields; ++f) reinterpret_cast<double*>(out + f)[lane] = record[f * width];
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

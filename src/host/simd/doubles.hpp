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
#define SVMC_CALLED(name, ...)                                                                              \
  [[gnu::noinline, gnu::flatten]] Doubles name(const Doubles& a __VA_OPT__(, const Doubles& __VA_ARGS__)) { \
    Doubles result;                                                                                         \
    for (int i = 0; i < Doubles::count; ++i)                                                                \
      result.packs[i] = xsimd::name(a.packs[i] __VA_OPT__(, __VA_ARGS__.packs[i]));                         \
    return result;                                                                                          \
  }
// clang-format off
SVMC_CALLED(exp) SVMC_CALLED(log) SVMC_CALLED(tanh) SVMC_CALLED(atan2, b)
#undef SVMC_CALLED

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

/// As much of a lane policy (math/portable.hpp) as a bank needs.
struct DoubleBundleLanes {
  using Scalar = double;
  using Real = Doubles;
  using Bits = PacksBits;
  using Array = Doubles*;
  using Narrow = BundleLanes;
  static constexpr int width = kBundled;

  SVMC_INLINE static Array array(double* tile) { return reinterpret_cast<Doubles*>(tile); }
  SVMC_INLINE static Bits indices(std::uint32_t tile) { return Narrow::indices(tile); }
  SVMC_INLINE static Packs narrow(const Real& x) { return converted<Pack>(x); }
  SVMC_INLINE static Real widen(const Packs& x) { return converted<DoublePack>(x); }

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

}  // namespace
}  // namespace svmc::simd

// Several packs that act as one. Each operation is issued for all of them before the next, so their long chains of
// dependent instructions stand side by side, where a CPU can overlap them.
#pragma once

#include <utility>

#include "host/simd/lanes.hpp"

namespace svmc::simd {
namespace {  // NOLINT(cert-dcl59-cpp, google-build-namespaces): each instruction set must get types of its own

/// 32 lanes, where that is worth its time in compiling.
constexpr int kPacks = kWidth == 8 ? 4 : 2;
constexpr int kBundled = kPacks * kWidth;

template <class P, int lanes = kBundled>
struct Bundle {
  static constexpr int count = lanes / P::size;
  P packs[count];

  Bundle() = default;

  /// Pack by pack. GCC would copy the whole in halves of packs, which the next load then stalls on.
  SVMC_INLINE Bundle(const Bundle& other) { *this = other; }
  SVMC_INLINE Bundle& operator=(const Bundle& other) {  // NOLINT(bugprone-unhandled-self-assignment)
    SVMC_UNROLL
    for (int i = 0; i < count; ++i) packs[i].data = other.packs[i].data;
    return *this;
  }

  template <class Scalar>
  requires std::is_arithmetic_v<Scalar> SVMC_INLINE
  Bundle(Scalar value) {  // NOLINT(google-explicit-constructor): as a pack
    SVMC_UNROLL
    for (P& pack : packs) pack = P(static_cast<typename P::value_type>(value));
  }
};

/// f, pack by pack.
template <class F, int n, class... Parts>
SVMC_INLINE auto across(F f, const Bundle<Parts, n>&... bundles) {
  Bundle<decltype(f(bundles.packs[0]...)), n> result;
  SVMC_UNROLL
  for (int i = 0; i < result.count; ++i) result.packs[i] = f(bundles.packs[i]...);
  return result;
}

#define SVMC_ACROSS(name, expression)                                       \
  template <int n, class... Parts>                                          \
  SVMC_INLINE auto name(const Bundle<Parts, n>&... bundles) {               \
    return across([](const auto&... x) { return expression; }, bundles...); \
  }
#define SVMC_ACROSS_TWO(mark)                                                        \
  template <class P, int n>                                                          \
  SVMC_INLINE auto operator mark(const Bundle<P, n>& a, const Bundle<P, n>& b) {     \
    return across([](const P& x, const P& y) { return x mark y; }, a, b); /*NOLINT*/ \
  }

// clang-format off
SVMC_ACROSS_TWO(+) SVMC_ACROSS_TWO(-) SVMC_ACROSS_TWO(*) SVMC_ACROSS_TWO(/) SVMC_ACROSS_TWO(^)
SVMC_ACROSS_TWO(<) SVMC_ACROSS_TWO(<=) SVMC_ACROSS_TWO(>) SVMC_ACROSS_TWO(>=) SVMC_ACROSS_TWO(==)
SVMC_ACROSS_TWO(&&) SVMC_ACROSS_TWO(||)
SVMC_ACROSS(abs, abs(x...)) SVMC_ACROSS(floor, floor(x...)) SVMC_ACROSS(sqrt, sqrt(x...)) SVMC_ACROSS(max, max(x...))
SVMC_ACROSS(exp, exp(x...)) SVMC_ACROSS(log, log(x...)) SVMC_ACROSS(tanh, tanh(x...)) SVMC_ACROSS(atan2, atan2(x...))
SVMC_ACROSS(select, select(x...))
// clang-format on
#undef SVMC_ACROSS
#undef SVMC_ACROSS_TWO

                    using Packs = Bundle<Pack>;
using PacksBits = Bundle<PackBits>;

template <class P, int n>
SVMC_INLINE Bundle<P, n> operator-(const Bundle<P, n>& a) {
  return across(std::negate(), a);
}
template <class P, int n>
SVMC_INLINE Bundle<P, n> operator!(const Bundle<P, n>& a) {
  return across([](const P& x) { return !x; }, a);
}
SVMC_INLINE PacksBits operator>>(const PacksBits& a, int shift) {
  return across([=](PackBits x) { return x >> shift; }, a);
}
template <class P, int n>
SVMC_INLINE Bundle<P, n> operator*(const Bundle<P, n>& a, typename P::value_type b) {
  return a * Bundle<P, n>(b);
}
template <class P, int n>
SVMC_INLINE Bundle<P, n> operator*(typename P::value_type a, const Bundle<P, n>& b) {
  return Bundle<P, n>(a) * b;
}
template <class P, int n>
SVMC_INLINE Bundle<P, n> operator/(const Bundle<P, n>& a, typename P::value_type b) {
  return a / Bundle<P, n>(b);
}
template <class P, int n>
SVMC_INLINE Bundle<P, n> operator+(const Bundle<P, n>& a, typename P::value_type b) {
  return a + Bundle<P, n>(b);
}
template <class P, int n>
SVMC_INLINE Bundle<P, n> operator-(const Bundle<P, n>& a, typename P::value_type b) {
  return a - Bundle<P, n>(b);
}
template <class P, int n>
SVMC_INLINE Bundle<P, n>& operator+=(Bundle<P, n>& a, const Bundle<P, n>& b) {
  return a = a + b;
}
template <class P, int n>
SVMC_INLINE Bundle<P, n>& operator-=(Bundle<P, n>& a, const Bundle<P, n>& b) {
  return a = a - b;
}
template <class P, int n>
SVMC_INLINE Bundle<P, n>& operator*=(Bundle<P, n>& a, const Bundle<P, n>& b) {
  return a = a * b;
}
SVMC_INLINE Packs log_of_positive(const Packs& a) {
  return across([](Pack x) { return xsimd::log_of_positive(x); }, a);
}
SVMC_INLINE Packs sqrt_of_positive(const Packs& a) { return sqrt(a); }

template <class P, class Combine>
SVMC_INLINE P folded(const Bundle<P>& bundle, Combine combine) {
  P result = bundle.packs[0];
  SVMC_UNROLL
  for (int i = 1; i < bundle.count; ++i) result = combine(result, bundle.packs[i]);
  return result;
}

template <class Mask>
SVMC_INLINE bool all(const Bundle<Mask>& masks) {
  return all(folded(masks, [](const auto& a, const auto& b) { return a && b; }));
}

template <class Mask>
SVMC_INLINE bool any(const Bundle<Mask>& masks) {
  return !all(!masks);
}

/// As much of a lane policy (math/portable.hpp) as a mechanism's draws need.
struct BundleLanes {
  using Scalar = float;
  using Real = Packs;
  using Bits = PacksBits;
  using Array = Packs*;
  using Single = DoubleLanes;

  SVMC_INLINE static Real to_real(const Bits& bits) {
    return across([](PackBits x) { return SimdLanes::to_real(x); }, bits);
  }

  SVMC_INLINE static Bits indices(std::uint32_t tile) {
    Bits all;
    SVMC_UNROLL
    for (int i = 0; i < kPacks; ++i) all.packs[i] = SimdLanes::indices(tile * kPacks + i);
    return all;
  }

  /// Pack by pack, since the whole bundle's words would not stay in the registers.
  SVMC_INLINE static math::Block<Bits> philox(const math::Block<Bits>& counter, std::uint64_t seed) {
    math::Block<Bits> all;
    SVMC_UNROLL
    for (int i = 0; i < kPacks; ++i) {
      const auto [a, b, c, d] =
          SimdLanes::philox({counter.a.packs[i], counter.b.packs[i], counter.c.packs[i], counter.d.packs[i]}, seed);
      all.a.packs[i] = a, all.b.packs[i] = b, all.c.packs[i] = c, all.d.packs[i] = d;
    }
    return all;
  }

  SVMC_INLINE static void sincos_turns(const Real& turns, Real& sine, Real& cosine) {
    SVMC_UNROLL
    for (int i = 0; i < kPacks; ++i) simd::sincos_turns(turns.packs[i], sine.packs[i], cosine.packs[i]);
  }
};

}  // namespace
}  // namespace svmc::simd

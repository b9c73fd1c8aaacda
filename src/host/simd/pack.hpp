// The widest SIMD pack that this translation unit is compiled for, and the few operations that xsimd lacks.
#pragma once

#include <bit>
#include <xsimd/xsimd.hpp>

#include "math/portable.hpp"

namespace svmc::simd {

using Pack = xsimd::batch<float>;
using PackBits = xsimd::batch<std::uint32_t>;
constexpr int kWidth = Pack::size;

using WideBits = xsimd::batch<std::uint64_t>;

#if defined(__AVX512F__)

/// The product with the low half of each lane.
SVMC_INLINE WideBits multiply_wide(std::uint32_t factor, WideBits x) { return _mm512_mul_epu32(x, WideBits(factor)); }

/// Lane i takes lane `from[i]` modulo the width.
SVMC_INLINE Pack permute(Pack x, PackBits from) { return _mm512_permutexvar_ps(from, x); }
SVMC_INLINE float lane_sum(Pack x) { return _mm512_reduce_add_ps(x); }

/// The first `count` lanes alone; a load gives zeros in the rest.
SVMC_INLINE Pack load_first(const float* from, int count) { return _mm512_maskz_loadu_ps((1U << count) - 1, from); }
SVMC_INLINE void store_first(float* to, Pack x, int count) { _mm512_mask_storeu_ps(to, (1U << count) - 1, x); }

/// Bit i is lane i.
SVMC_INLINE int lane_bits(Pack::batch_bool_type mask) { return mask.data; }

#elif defined(__AVX2__)

SVMC_INLINE WideBits multiply_wide(std::uint32_t factor, WideBits x) { return _mm256_mul_epu32(x, WideBits(factor)); }

SVMC_INLINE Pack permute(Pack x, PackBits from) { return _mm256_permutevar8x32_ps(x, from); }
SVMC_INLINE int lane_bits(Pack::batch_bool_type mask) { return _mm256_movemask_ps(mask); }

SVMC_INLINE __m256i first_lanes(int count) {
  return _mm256_cmpgt_epi32(_mm256_set1_epi32(count), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
}
SVMC_INLINE Pack load_first(const float* from, int count) { return _mm256_maskload_ps(from, first_lanes(count)); }
SVMC_INLINE void store_first(float* to, Pack x, int count) { _mm256_maskstore_ps(to, first_lanes(count), x); }

SVMC_INLINE float lane_sum(Pack x) {
  const __m128 four = _mm_add_ps(_mm256_castps256_ps128(x), _mm256_extractf128_ps(x, 1));
  const __m128 two = _mm_add_ps(four, _mm_movehl_ps(four, four));
  return _mm_cvtss_f32(_mm_add_ss(two, _mm_movehdup_ps(two)));
}

#else

SVMC_INLINE WideBits multiply_wide(std::uint32_t factor, WideBits x) {
  alignas(WideBits) std::uint64_t lanes[WideBits::size];
  x.store_aligned(lanes);
  for (std::uint64_t& lane : lanes) lane = std::uint64_t{static_cast<std::uint32_t>(lane)} * factor;
  return WideBits::load_aligned(lanes);
}

SVMC_INLINE Pack permute(Pack x, PackBits from) {
  alignas(Pack) float lanes[kWidth];
  for (int i = 0; i < kWidth; ++i) lanes[i] = x.get(from.get(i) % kWidth);
  return Pack::load_aligned(lanes);
}

SVMC_INLINE float lane_sum(Pack x) {
  float sum = 0;
  for (int i = 0; i < kWidth; ++i) sum += x.get(i);
  return sum;
}

SVMC_INLINE Pack load_first(const float* from, int count) {
  alignas(Pack) float lanes[kWidth] = {};
  for (int i = 0; i < count; ++i) lanes[i] = from[i];
  return Pack::load_aligned(lanes);
}

SVMC_INLINE void store_first(float* to, Pack x, int count) {
  for (int i = 0; i < count; ++i) to[i] = x.get(i);
}

SVMC_INLINE int lane_bits(Pack::batch_bool_type mask) {
  int bits = 0;
  for (int i = 0; i < kWidth; ++i) bits |= mask.get(i) ? 1 << i : 0;
  return bits;
}

#endif

#ifdef __AVX512F__

/// 2^x, from a function that gives it for the fractional part.
template <class OfFraction>
SVMC_INLINE Pack power_of_two(Pack x, OfFraction of_fraction) {
  return _mm512_scalef_ps(of_fraction(Pack(_mm512_reduce_ps(x, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC))), x);
}

/// x = mantissa · 2^power, with the mantissa in [0.75, 1.5).
SVMC_INLINE Pack split_exponent(Pack x, Pack& power) {
  const Pack mantissa = _mm512_getmant_ps(x, _MM_MANT_NORM_p75_1p5, _MM_MANT_SIGN_nan);
  power = Pack(_mm512_getexp_ps(x)) + select(mantissa < 1.F, Pack(1), Pack(0));
  return mantissa;
}

#else

using PackInts = xsimd::batch<std::int32_t>;

/// A whole part of −127 gives 0, and one of 128 infinity. NaN stays NaN.
template <class OfFraction>
SVMC_INLINE Pack power_of_two(Pack x, OfFraction of_fraction) {
  const Pack bounded = select(x < -127.F, Pack(-127), select(x > 128.F, Pack(128), x));
  const Pack whole = floor(bounded);
  return of_fraction(bounded - whole) * std::bit_cast<Pack>((xsimd::to_int(whole) + 127) << 23);
}

SVMC_INLINE Pack split_exponent(Pack x, Pack& power) {
  const auto bits = std::bit_cast<PackInts>(x);
  const PackInts exponent = (bits - std::bit_cast<std::int32_t>(0.75F)) >> 23;
  power = xsimd::to_float(exponent);
  return std::bit_cast<Pack>(bits - (exponent << 23));
}

#endif

SVMC_INLINE float lane_max(Pack x) {
  alignas(Pack) float lanes[kWidth];
  x.store_aligned(lanes);
  float most = lanes[0];
  for (const float lane : lanes) most = math::larger(most, lane);
  return most;
}

/// The sine and cosine of 2π·turns, for turns in [0, 1], to within 5e-7: Taylor series at half the angle, doubled.
SVMC_INLINE void sincos_turns(Pack turns, Pack& sine, Pack& cosine) {
  const Pack x = (turns - 0.5F) * static_cast<float>(math::kTwoPi / 2);
  const Pack y = x * x;
  const Pack s =
      x * (1.F + y * (-1.F / 6 + y * (1.F / 120 + y * (-1.F / 5040 + y * (1.F / 362880 - y * (1.F / 39916800))))));
  const Pack c =
      1.F + y * (-0.5F +
                 y * (1.F / 24 + y * (-1.F / 720 + y * (1.F / 40320 + y * (-1.F / 3628800 + y * (1.F / 479001600))))));
  sine = -2.F * s * c;
  cosine = 2.F * s * s - 1.F;
}

}  // namespace svmc::simd

// The maths finds these by their argument, ahead of xsimd's general templates, whose special cases cost half their
// time.
namespace xsimd {

/// To within (2 + |x|)·1e-7 of the result, which is about what rounding x itself costs. It is 0 below −88.
SVMC_INLINE svmc::simd::Pack exp(svmc::simd::Pack x) {
  return svmc::simd::power_of_two(x * 1.44269504F, [](svmc::simd::Pack f) {  // minimax on [0, 1]
    return 1.F +
           f * (0.693151312F + f * (0.24016445F + f * (0.0557999139F + f * (0.00901702925F + f * 0.00186713057F))));
  });
}

/// To within 3e-7 of the result: 2·atanh((m − 1) / (m + 1)) of the mantissa.
SVMC_INLINE svmc::simd::Pack log_of_positive(svmc::simd::Pack x) {
  using svmc::simd::Pack;
  Pack power;
  const Pack mantissa = svmc::simd::split_exponent(x, power);
  const Pack s = (mantissa - 1.F) / (mantissa + 1.F);
  const Pack y = s * s;
  return power * 0.693147181F + s * (2.F + y * ((2.F / 3 + y * (2.F / 5)) + y * y * (2.F / 7 + y * (2.F / 9))));
}

/// Zero gives −∞, and +∞ and NaN stay as they are.
SVMC_INLINE svmc::simd::Pack log(svmc::simd::Pack x) {
#ifdef __AVX512F__
  return log_of_positive(x);  // split_exponent sees to those
#else
  using svmc::math::kInfinity;
  return select(x > 0.F, select(x < kInfinity, log_of_positive(x), x),
                select(x == 0.F, svmc::simd::Pack(-kInfinity), svmc::simd::Pack(NAN)));
#endif
}

#ifndef __AVX512F__
SVMC_INLINE svmc::simd::Pack sqrt_of_positive(svmc::simd::Pack x) { return sqrt(x); }
#endif

/// To within 2e-7.
SVMC_INLINE svmc::simd::Pack tanh(svmc::simd::Pack x) {
  const svmc::simd::Pack y = x * x;
  return select(y < 0.01F, x + x * y * (-1.F / 3 + y * (2.F / 15)), 1.F - 2.F / (exp(x + x) + 1.F));
}

/// To within 2 ulp.
SVMC_INLINE svmc::simd::Pack inverse_sqrt(svmc::simd::Pack x) {
#ifdef __AVX512F__
  const svmc::simd::Pack guess = _mm512_rsqrt14_ps(x);
  return guess + guess * (0.5F - 0.5F * x * guess * guess);
#else
  return 1.F / sqrt(x);
#endif
}

}  // namespace xsimd

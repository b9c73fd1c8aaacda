// What lets one formula compile for a double, a CUDA thread and a SIMD pack.
//
// The maths is generic in a lane policy `L`, which an engine supplies:
//
//   L::Scalar            a value that all particles share: float or double
//   L::Real, L::Bits     one value, or 32 bits, for each lane
//   L::Array             indexable storage of Reals; `array + n` skips n of them
//   L::width             the particles in a tile, stored as [field][lane]
//   L::array(scalars)    this tile as an Array
//   L::indices(tile)     the particle number of each lane
//   L::philox(...), L::to_real(...), L::sincos_turns(...), L::add_sum(...), L::add_outer(...),
//   L::prefetch_beyond(...)
//   L::inherited(array)  optional: the first entry of a parent's record, which is known not to be the child's
//   L::forward, backward optional: the routines as straight code, if they are known when compiling
//   L::Narrow            if it runs mechanisms: a policy for what needs only seven digits, with `narrow` and `widen`
//   L::Part              optional: a policy for some of the lanes, with `part` and `packed`
//   L::mechanisms_only   optional: it runs nothing else
//   L::in_registers      optional: the scratch lies in registers, so it should be short-lived
//
// Every function is forced inline. A shared out-of-line copy would let the linker hand AVX-512 code to the baseline.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#ifdef __CUDACC__
#define SVMC_INLINE __device__ __host__ __forceinline__
#elif defined(__OPTIMIZE__)
#define SVMC_INLINE [[gnu::always_inline]] inline
#else  // with no optimiser to tidy up, forced inlining only makes functions huge and sanitized builds slow
#define SVMC_INLINE inline
#endif

// A long function that a CPU calls. Only a lane policy that is local to its instruction set may be given to it.
#ifdef __CUDACC__
#define SVMC_CALLED SVMC_INLINE
#else
#define SVMC_CALLED [[gnu::noinline, gnu::flatten]]
#endif

// Follows the parameters of a large lambda, which a device's compiler would otherwise call, and so lose sight of its
// constants.
#ifdef __CUDA_ARCH__
#define SVMC_LARGE __attribute__((always_inline))
#else
#define SVMC_LARGE
#endif

// Follows those of a lambda that only passes a call on. GCC would call it, even from a function that is flattened.
#if defined(__CUDA_ARCH__) || (defined(__OPTIMIZE__) && !defined(__CUDACC__))
#define SVMC_THIN __attribute__((always_inline))
#else
#define SVMC_THIN
#endif

// SVMC_SIZED marks a loop over one of the model's sizes. The general kernels keep it rolled, to stay within their
// registers. A kernel compiled for one model unrolls it if its scratch lies in registers, which have no index.
#ifdef __CUDA_ARCH__
#define SVMC_UNROLL _Pragma("unroll")
#define SVMC_ROLLED _Pragma("unroll 1")
#elif defined(__CUDACC__)
#define SVMC_UNROLL
#define SVMC_ROLLED
#else
#define SVMC_UNROLL _Pragma("GCC unroll 10")
#define SVMC_ROLLED
#endif
#ifndef SVMC_SIZED
#define SVMC_SIZED SVMC_ROLLED
#endif

namespace svmc::math {

using std::abs;
using std::atan2;
using std::exp;
using std::floor;
using std::log;
using std::sqrt;
using std::tanh;

template <class L>
using Scalar = typename L::Scalar;
template <class L>
using Real = typename L::Real;
template <class L>
using Array = typename L::Array;

#ifdef __CUDACC_RTC__
constexpr float kInfinity = __builtin_bit_cast(float, 0x7F800000);
constexpr float kNotANumber = __builtin_bit_cast(float, 0x7FC00000);
#else
constexpr float kInfinity = __builtin_huge_valf();
constexpr float kNotANumber = __builtin_nanf("");
#endif
constexpr double kTwoPi = 6.283185307179586;

/// What each lane of a T holds.
template <class T>
struct LaneOf {
  using Type = float;
};
template <>
struct LaneOf<double> {
  using Type = double;
};
template <class T>
using ScalarOf = typename LaneOf<T>::Type;

/// A constant in every lane, with all the digits that a lane holds.
template <class T>
SVMC_INLINE T number(double value) {
  return T(static_cast<ScalarOf<T>>(value));
}

/// By Horner's rule, from the highest power.
template <class T, class... Coefficients>
SVMC_INLINE T polynomial(const T& x, double highest, Coefficients... rest) {
  T sum = number<T>(highest);
  ((sum = sum * x + number<T>(rest)), ...);
  return sum;
}

/// sin(2π·turns), to within 1e-15, from a Chebyshev fit on the quarter turn on either side of 0.
template <class T>
SVMC_INLINE T precise_sine_of_turns(const T& turns) {
  const T halves = floor(turns + turns + T(0.5));
  const T x = turns - T(0.5) * halves;
  const T sign = T(1) - T(2) * halves + T(4) * floor(T(0.5) * halves);
  return sign * x *
         polynomial(x * x, -0.6925067010720717, 3.817365633469135, -15.09450614073429, 42.05868995395094,
                    -76.70585968962867, 81.60524927557977, -41.341702240398284, 6.283185307179585);
}

template <class T>
SVMC_INLINE void precise_sincos_turns(const T& turns, T& sine, T& cosine) {
  sine = precise_sine_of_turns(turns);
  cosine = precise_sine_of_turns(turns + T(0.25));
}

/// Makes an unrolled kernel read shared values again. Kept from an earlier use, they would spill its registers.
SVMC_INLINE void reload_values() {
#ifdef __CUDACC_RTC__
  asm volatile("" ::: "memory");
#endif
}

/// Unless a compiler knows that a parent's record is not the child's, each read of it waits for the writes before.
template <class L>
SVMC_INLINE Real<L> inherited(Array<L> parent, int field) {
  if constexpr (requires { L::inherited(parent); }) {
    return L::inherited(parent + field);
  } else {
    return parent[field];
  }
}

/// Branch-free choice; packs bring their own overload.
SVMC_INLINE float select(bool condition, float yes, float no) { return condition ? yes : no; }
SVMC_INLINE double select(bool condition, double yes, double no) { return condition ? yes : no; }

/// Whether a condition holds in every lane of a pack.
SVMC_INLINE bool all(bool condition) { return condition; }

/// The larger of two values; `a` if either is NaN.
template <class T>
SVMC_INLINE T larger(T a, T b) {
  return a < b ? b : a;
}

template <class T>
SVMC_INLINE T smaller(T a, T b) {
  return b < a ? b : a;
}

SVMC_INLINE float max(float a, float b) { return larger(a, b); }
SVMC_INLINE double max(double a, double b) { return larger(a, b); }
#ifdef __CUDA_ARCH__
SVMC_INLINE float inverse_sqrt(float x) { return rsqrtf(x); }
#else
SVMC_INLINE float inverse_sqrt(float x) { return 1 / sqrt(x); }
#endif
SVMC_INLINE double inverse_sqrt(double x) { return 1 / sqrt(x); }

/// Correctly rounded, which a compiled kernel's plain ones are not. A formula may take the floor of the result.
template <class T>
SVMC_INLINE T exact_quotient(T a, T b) {
  return a / b;
}
template <class T>
SVMC_INLINE T exact_sqrt(T x) {
  return sqrt(x);
}
#ifdef __CUDACC_RTC__
SVMC_INLINE float exact_quotient(float a, float b) { return __fdiv_rn(a, b); }
SVMC_INLINE float exact_sqrt(float x) { return __fsqrt_rn(x); }
#endif

/// For a finite, normal and positive number. Packs bring their own overloads.
template <class T>
SVMC_INLINE T log_of_positive(T x) {
  return log(x);
}

/// For any number from 1 up, and NaN.
template <class T>
SVMC_INLINE T quick_log(T x) {
  return log(x);
}

template <class T>
SVMC_INLINE T sqrt_of_positive(T x) {
  return x * inverse_sqrt(x);
}

#ifdef __CUDA_ARCH__
/// The hardware's own, good to 4e-7. So the log of a number just under 1 may be just over 0, and the root ignores
/// signs.
SVMC_INLINE float log_of_positive(float x) {
  asm("lg2.approx.ftz.f32 %0, %0;" : "+f"(x));
  return x * 0.6931471806F;
}

SVMC_INLINE float quick_log(float x) { return log_of_positive(x); }

SVMC_INLINE float sqrt_of_positive(float x) {
  asm("sqrt.approx.ftz.f32 %0, %1;" : "=f"(x) : "f"(fabsf(x)));
  return x;
}
#endif

template <class T>
SVMC_INLINE T clamped(T x, T low, T high) {
  return -max(-max(x, low), -high);
}

/// False for an infinity and for NaN.
template <class T>
SVMC_INLINE auto is_finite(T x) {
  return abs(x) < T(kInfinity);
}

template <class T>
SVMC_INLINE T logistic(T x) {
  return T(1) / (T(1) + exp(-x));
}

/// log(1 + exp(x)). The far left tail is exp(x) itself, which 1 + exp(x) would round to nothing.
template <class T>
SVMC_INLINE T softplus(T x) {
  const T tail = exp(-abs(x));
  return max(x, T(0)) + select(tail < T(1e-4F), tail - T(0.5F) * tail * tail, log(T(1) + tail));
}

/// The entries in the first n rows of a packed triangle, and so the start of row n.
SVMC_INLINE constexpr int triangle(int n) { return n * (n + 1) >> 1; }

struct Cell {
  int row;
  int column;
};

/// Where an entry of a packed lower triangle lies. It is exact for up to 1,400 rows, even with a GPU's quick root.
SVMC_INLINE Cell triangle_cell(int entry) {
  const int row = (static_cast<int>(sqrt(static_cast<float>(8 * entry + 5))) - 1) >> 1;
  return {row, entry - triangle(row)};
}

}  // namespace svmc::math

// Random numbers are addressed, not streamed: Philox4x32-10 (Salmon et al. 2011) turns the seed and
// (particle, step, purpose, draw) into 128 bits. So every engine draws the same bits, in any order, on any thread.
#pragma once

#include "math/portable.hpp"

namespace svmc::math {

enum class Purpose : std::uint32_t {
  move,
  mixture_choice,
  resample,
  training_ancestor,
  training_move,
  model_sample,
  prediction,
  simulation,
  observation,
  start,
  backward_move,
  backward_choice,
  shuffle,
  audit,
};

template <class Bits>
struct Block {
  Bits a, b, c, d;
};

SVMC_INLINE void multiply_wide(std::uint32_t factor, std::uint32_t x, std::uint32_t& high, std::uint32_t& low) {
#ifdef __CUDA_ARCH__  // or the compiler would carry the whole block in 64 bits
  asm("{ .reg .b64 product; mul.wide.u32 product, %2, %3; mov.b64 {%0, %1}, product; }"
      : "=r"(low), "=r"(high)
      : "r"(x), "r"(factor));
#else
  const std::uint64_t product = std::uint64_t{factor} * x;
  high = static_cast<std::uint32_t>(product >> 32);
  low = static_cast<std::uint32_t>(product);
#endif
}

/// `multiply` gives both halves of a 32 × 32 bit product in each lane.
template <class Bits, class Multiply>
SVMC_INLINE Block<Bits> philox(Block<Bits> x, std::uint64_t seed, Multiply multiply) {
  auto key0 = static_cast<std::uint32_t>(seed);
  auto key1 = static_cast<std::uint32_t>(seed >> 32);
  SVMC_UNROLL
  for (int round = 0; round < 10; ++round) {
    Bits high0, low0, high1, low1;
    multiply(0xD2511F53U, x.a, high0, low0);
    multiply(0xCD9E8D57U, x.c, high1, low1);
    x = {high1 ^ (x.b ^ Bits(key0)), low1, high0 ^ (x.d ^ Bits(key1)), low0};
    key0 += 0x9E3779B9U;
    key1 += 0xBB67AE85U;
  }
  return x;
}

/// The random numbers of one step that serve one purpose.
struct Draws {
  std::uint64_t seed;
  std::uint64_t step;
  Purpose purpose;

  template <class L>
  SVMC_INLINE Block<typename L::Bits> bits(typename L::Bits particle, std::uint32_t draw) const {
    using Bits = typename L::Bits;
    const auto tag = static_cast<std::uint32_t>(purpose) | static_cast<std::uint32_t>(step >> 32 << 8);
    return L::philox({particle, Bits(static_cast<std::uint32_t>(step)), Bits(tag), Bits(draw)}, seed);
  }

  /// One uniform number in (0, 1) with 52 random bits, for choices among many particles.
  template <class L>
  SVMC_INLINE double fraction(std::uint32_t particle, std::uint32_t draw) const {
    const Block<std::uint32_t> x = bits<typename L::Single>(particle, draw);
    return (static_cast<double>(std::uint64_t{x.a} << 20 | x.b >> 12) + 0.5) * 0x1p-52;
  }
};

/// The random numbers of one step.
struct Tick {
  std::uint64_t seed;
  std::uint64_t step;

  SVMC_INLINE Draws draws(Purpose purpose) const { return {seed, step, purpose}; }
};

/// Uniform in (0, 1]: never 0, so its log is finite.
template <class L>
SVMC_INLINE Real<L> uniform(typename L::Bits bits) {
  return (L::to_real(bits >> 1) + Real<L>(0.5F)) * Real<L>(0x1p-31F);
}

/// Box and Muller's transform of a few blocks of bits, a stage at a time. Each stage is a long chain of dependent
/// instructions, and a CPU overlaps chains only if they stand side by side. `count` reaches into the last block at
/// least.
template <class L, int blocks>
SVMC_INLINE void draw_normal_blocks(const Draws& draws, typename L::Bits particle, int first, Array<L> out, int count) {
  constexpr int most = 4 * blocks;
  Real<L> x[most];
  SVMC_UNROLL
  for (int i = 0; i < most; i += 4) {
    const auto bits = draws.bits<L>(particle, static_cast<std::uint32_t>(first + i / 4));
    x[i] = uniform<L>(bits.a);
    x[i + 1] = uniform<L>(bits.b);
    x[i + 2] = uniform<L>(bits.c);
    x[i + 3] = uniform<L>(bits.d);
  }
  SVMC_UNROLL
  for (int i = 0; i < most; i += 2) {
    if (i + 2 < most || i < count) x[i] = Real<L>(-2) * log_of_positive(x[i]) + Real<L>(1e-30F);
  }
  SVMC_UNROLL
  for (int i = 0; i < most; i += 2) {
    if (i + 2 == most && i >= count) break;
    const Real<L> radius = sqrt_of_positive(x[i]);
    Real<L> sine, cosine;
    L::sincos_turns(x[i + 1], sine, cosine);
    out[i] = radius * cosine;
    if (i + 4 < most || i + 1 < count) out[i + 1] = radius * sine;
  }
}

/// Fills `out` with standard normals. `set` tells several vectors of one step apart.
template <class L>
SVMC_INLINE void draw_normals(const Draws& draws, typename L::Bits particle, int set, Array<L> out, int count) {
  constexpr int batch = sizeof(Real<L>) > sizeof(Scalar<L>) ? 3 : 1;  // a GPU overlaps its threads instead
  const int blocks = (count + 3) / 4;
  int done = 0;
  SVMC_SIZED
  for (; done + batch <= blocks; done += batch)
    draw_normal_blocks<L, batch>(draws, particle, set * blocks + done, out + 4 * done, count - 4 * done);
  SVMC_SIZED
  for (; batch > 1 && done < blocks; ++done)
    draw_normal_blocks<L, 1>(draws, particle, set * blocks + done, out + 4 * done, count - 4 * done);
}

/// A χ² number, as the sum of so many squared normals: by Box and Muller, each pair of them sums to −2 log u.
/// Its draws count down from the top, so they never meet those of draw_normals.
template <class L>
SVMC_INLINE Real<L> draw_chi_square(const Draws& draws, typename L::Bits particle, int set, int degrees) {
  Real<L> sum(1e-20F);
  SVMC_SIZED
  for (int done = 0; done < degrees; done += 2) {
    const auto bits = draws.bits<L>(particle, ~static_cast<std::uint32_t>(set * degrees + done));
    Real<L> sine, cosine(1);
    if (done + 1 == degrees) L::sincos_turns(uniform<L>(bits.b), sine, cosine);
    sum -= Real<L>(2) * log(uniform<L>(bits.a)) * cosine * cosine;
  }
  return sum;
}

}  // namespace svmc::math

// The lane policy of one particle at a time, in double precision, and the team of one host thread.
#pragma once

#include "math/dense.hpp"
#include "math/random.hpp"
#include "math/team.hpp"

namespace svmc {

struct DoubleLanes {
  using Scalar = double;
  using Real = double;
  using Bits = std::uint32_t;
  using Array = double*;
  using Single = DoubleLanes;
  using Narrow = DoubleLanes;
  static constexpr int width = 1;

  SVMC_INLINE static Real narrow(Real x) { return x; }
  SVMC_INLINE static Real widen(Real x) { return x; }

  SVMC_INLINE static Array array(double* tile) { return tile; }
  SVMC_INLINE static Bits indices(std::uint32_t tile) { return tile; }
  SVMC_INLINE static void prefetch_beyond(Array /*array*/) {}
  SVMC_INLINE static Real to_real(Bits bits) { return bits; }

  SVMC_INLINE static math::Block<Bits> philox(math::Block<Bits> counter, std::uint64_t seed) {
    return math::philox(counter, seed,
                        [](Bits factor, Bits x, Bits& high, Bits& low) { math::multiply_wide(factor, x, high, low); });
  }

  static void sincos_turns(Real turns, Real& sine, Real& cosine) {
    sine = std::sin(math::kTwoPi * turns);
    cosine = std::cos(math::kTwoPi * turns);
  }

  static void add_sum(double& sum, Real value) { sum += value; }

  static void add_outer(double* sums, const double* left, int rows, const double* right, int columns, int /*lanes*/) {
    for (int r = 0; r < rows; ++r) {
      for (int c = 0; c < columns; ++c) sums[r * columns + c] += left[r] * right[c];
    }
  }
};

/// See math/team.hpp. A derived team adds `fetch`.
template <class L>
struct SerialTeam : math::Alone {
  using Lanes = L;

  template <class F>
  SVMC_INLINE void each_in_lanes(int count, F f) const {
    for (int i = 0; i < count; ++i) f(math::Entry{i});
  }
  template <class F>
  SVMC_INLINE void aside(F f) const {
    f(*this);
  }
  static constexpr int run = L::width;
  template <class S>
  SVMC_INLINE static S across_run(const S* left, const S* right) {
    return math::sum_of<S>(L::width, [=](int k) { return left[k] * right[k]; });
  }
  template <class T, class Term>
  SVMC_INLINE T sum(int terms, Term term) const {
    return math::sum_of<T>(terms, term);
  }
  template <class T, class Terms, class Emit>
  SVMC_INLINE void sums(int count, int terms, Terms terms_of, Emit emit) const {
    for (int i = 0; i < count; ++i) emit(i, sum<T>(terms, terms_of(i)));
  }
  template <class Term>
  SVMC_INLINE auto largest(int terms, Term term) const {
    math::Scalar<L> most = -math::kInfinity;
    for (int k = 0; k < terms; ++k) most = math::larger(most, term(k));
    return most;
  }
  template <class F>
  SVMC_INLINE void each_tile(int samples, F f) const {
    each((samples + L::width - 1) / L::width, f);
  }
  template <class F>
  SVMC_INLINE void each_tile_in_turn(int samples, F f) const {
    each_tile(samples, f);
  }
};

struct DoubleTeam : SerialTeam<DoubleLanes> {
  static double* fetch(double* records, int size, int /*fields*/, const std::uint32_t* picks) {
    return records + static_cast<std::size_t>(*picks) * size;
  }
};

}  // namespace svmc

// Gamma, Poisson and binomial draws that are exact at every size: nothing is approximated but by rounding.
//
//   gamma                   Marsaglia and Tsang (2000)
//   counts of a small mean  inversion, by the recurrence from one probability to the next
//   other counts            transformed rejection: Hörmann's BTRS and PTRS (both 1993)
//
// Each attempt has an address, so a lane's draw does not depend on its neighbours, however long they keep it waiting.
// An argument that is out of range gives NaN.
//
// The arguments are doubles, but the work is done in the lane policy's `Narrow` one. Float32 moves a count by 6e-8 of
// itself, which is under a hundredth of its sd up to a mean of 2e10.
#pragma once

#include "math/random.hpp"
#include "math/saddle_point.hpp"

namespace svmc::math {

/// Up to this mean inversion is the quicker, and the chance of 0 is still a normal float32.
constexpr int kMostInvertedMean = 50;
constexpr int kMostInvertedCount = 160;

/// Every attempt succeeds with a chance of over 0.7.
constexpr std::uint32_t kMostAttempts = 64;

/// One draw in one step of a particle. Its first uniform number is a word of a block that it shares with its neighbours
/// in the program; each further attempt has a block of its own.
template <class L>
struct Site {
  Draws draws;
  typename L::Bits particle;
  std::uint32_t word;
  Real<L> first;

  SVMC_INLINE Block<Real<L>> attempt(std::uint32_t number) const {
    const auto bits = draws.template bits<L>(particle, (number + 1) << 24 | word);
    return {uniform<L>(bits.a), uniform<L>(bits.b), uniform<L>(bits.c), uniform<L>(bits.d)};
  }
};

/// Box and Muller's transform. It also gives a `second` normal, which is independent.
template <class L>
SVMC_INLINE Real<L> normal_of(Real<L> radial, Real<L> angular, Real<L>* second = nullptr) {
  Real<L> sine, cosine;
  L::sincos_turns(angular, sine, cosine);
  const Real<L> radius = sqrt_of_positive(Real<L>(-2) * log_of_positive(radial) + Real<L>(1e-30F));
  if (second != nullptr) *second = radius * sine;
  return radius * cosine;
}

/// Of scale 1. Below a shape of 1, it is a draw of one more, shrunk by a power of a uniform number.
template <class L>
SVMC_INLINE Real<L> draw_gamma(const Site<L>& site, Real<L> shape) {
  using T = Real<L>;
  const auto valid = shape >= T(0) && is_finite(shape);
  const T d = select(valid, select(shape < T(1), shape + T(1), shape), T(1)) - number<T>(1.0 / 3);
  const T c = T(1) / sqrt(T(9) * d);
  T value(-1);
  SVMC_ROLLED
  for (std::uint32_t n = 0; n < kMostAttempts && !all(value >= T(0)); ++n) {
    const Block<T> u = site.attempt(n);
    const T z = normal_of<L>(u.a, u.b);
    const T root = T(1) + c * z;
    const T tried = d + d * c * z * (T(1) + root + root * root);
    const auto accepted = root > T(0) && log_of_positive(u.c) < T(0.5F) * z * z - deviance(d, tried);
    value = select(value < T(0) && accepted, tried, value);
  }
  value = select(shape < T(1), select(shape > T(0), value * exp(log_of_positive(site.first) / shape), T(0)), value);
  return select(valid && value >= T(0), value, T(kNotANumber));
}

/// The hat of a transformed rejection: k = ⌊(2a / (½ − |u|) + b) u + centre⌋.
template <class T>
struct Hat {
  T a;
  T b;
  T centre;
  T squeeze;    ///< below it, in the middle of the hat, an attempt is sure to be accepted
  T log_scale;  ///< of the hat, in the terms of the law's log_weight
};

/// A law's probabilities follow P(k) = P(k − 1) · (rise / k − fall).
template <class T>
struct PoissonLaw {
  T mean;

  SVMC_INLINE T most() const { return T(kInfinity); }
  SVMC_INLINE T log_none() const { return -mean; }
  SVMC_INLINE T rise() const { return mean; }
  SVMC_INLINE T fall() const { return T(0); }
  SVMC_INLINE T log_weight(T k) const { return log_poisson(k, mean); }

  SVMC_INLINE Hat<T> hat() const {
    const T b = T(0.931F) + T(2.53F) * sqrt(mean);
    return {T(0.02483F) * b - T(0.059F), b, mean + T(0.43F), T(0.9277F) - T(3.6224F) / (b - T(2)),
            log(T(1.1239F) + T(1.1328F) / (b - T(3.4F)))};
  }
};

/// The chance is at most a half.
template <class T>
struct BinomialLaw {
  T mean;
  T trials;
  T chance;

  SVMC_INLINE T most() const { return trials; }
  SVMC_INLINE T log_none() const { return trials * log_one_plus(-chance); }
  SVMC_INLINE T rise() const { return (trials + T(1)) * fall(); }
  SVMC_INLINE T fall() const { return chance / (T(1) - chance); }
  SVMC_INLINE T log_weight(T k) const { return log_split(k, trials - k, chance, T(1) - chance); }

  SVMC_INLINE Hat<T> hat() const {
    const T sd = sqrt(mean * (T(1) - chance));
    const T b = T(1.15F) + T(2.53F) * sd;
    return {T(0.0248F) * b + T(0.01F) * chance - T(0.0873F), b, mean + T(0.5F), T(0.92F) - T(4.2F) / b,
            log((T(2.83F) + T(5.1F) / b) * sd) + log_weight(floor(mean + chance))};
  }
};

/// The count whose upper tail holds u, or −1. From that end a tiny chance keeps its digits. The probabilities are
/// shrunk by more than their rounding, so that their sum never cuts the tail off; what that leaves over is drawn again.
template <class T, class Law>
SVMC_INLINE T invert(const Law& law, T u) {
  using S = ScalarOf<T>;
  constexpr S kSlack = sizeof(S) == 4 ? 1e-6 : 2e-15;
  const T log_none = law.log_none();
  const T rise = law.rise();
  const T fall = law.fall();
  const T some = -exp_less_one(log_none);
  T left = some - u;
  const auto rare = some < T(0.25F);
  T chance =
      (all(rare) ? T(1) - some : select(rare, T(1) - some, exp(log_none))) * (T(1 - 2 * kSlack) + T(kSlack) * log_none);
  T count(0);
  SVMC_ROLLED
  for (int k = 0; k < kMostInvertedCount && !all(left < T(0)); k += 2) {
    SVMC_UNROLL
    for (int j = 1; j <= 2; ++j) {
      count += select(left < T(0), T(0), T(1));
      left -= chance *= rise * T(1 / static_cast<S>(k + j)) - fall;
    }
  }
  return select(left < T(0) && count <= law.most(), count, T(-1));
}

/// One attempt under the hat: a count, or −1. Only the `wanted` lanes are sure to be answered.
template <class T, class Law, class Mask>
SVMC_INLINE T try_hat(const Law& law, const Hat<T>& hat, T u, T v, Mask wanted) {
  u -= T(0.5F);
  const T margin = T(0.5F) - abs(u);
  const T whole = floor(hat.centre);  // or a large centre would round the offset away
  const T k = whole + floor((T(2) * hat.a / margin + hat.b) * u + (hat.centre - whole));
  const auto sure = margin >= T(0.07F) && v <= hat.squeeze;
  const auto doubtful = wanted && !sure && k >= T(0) && k <= law.most() && is_finite(k);
  if (all(!doubtful)) return select(sure, k, T(-1));
  const T log_hat = hat.log_scale + log(v / (hat.a / (margin * margin) + hat.b));
  return select(sure || (doubtful && log_hat <= law.log_weight(select(doubtful, k, whole))), k, T(-1));
}

template <class L, class Law>
SVMC_INLINE Real<L> draw_count(const Site<L>& site, const Law& law) {
  using T = Real<L>;
  const auto small = law.mean <= T(kMostInvertedMean);
  T value(-1);
  SVMC_ROLLED
  for (std::uint32_t n = 0; n < kMostAttempts && !all(value >= T(0) || !small); ++n) {
    const auto wanted = small && value < T(0);
    value = select(wanted, invert(law, select(wanted, n == 0 ? site.first : site.attempt(n - 1).a, T(2))), value);
  }
  if (all(value >= T(0))) return value;
  const Hat<T> hat = law.hat();
  Block<T> u{};
  SVMC_ROLLED
  for (std::uint32_t n = 0; n < kMostAttempts && !all(value >= T(0)); ++n) {
    u = n % 2 == 0 ? site.attempt(n / 2) : Block<T>{u.c, u.d, u.c, u.d};
    const auto wanted = value < T(0);
    value = select(wanted, try_hat(law, hat, u.a, u.b, wanted), value);
  }
  return select(value >= T(0), value, T(kNotANumber));
}

template <class L>
SVMC_INLINE Real<L> draw_poisson(const Site<typename L::Narrow>& site, Real<L> mean) {
  using T = Real<L>;
  const auto valid = mean >= T(0) && mean < T(1e38);
  const PoissonLaw<Real<typename L::Narrow>> law{L::narrow(select(valid, mean, T(0)))};
  return select(valid, L::widen(draw_count(site, law)), T(kNotANumber));
}

/// It draws the rarer of the two outcomes. Of no trials there are none, whatever the chance.
template <class L>
SVMC_INLINE Real<L> draw_binomial(const Site<typename L::Narrow>& site, Real<L> trials, Real<L> chance) {
  using T = Real<L>;
  using F = Real<typename L::Narrow>;
  const F n = L::narrow(trials);
  const F hit = L::narrow(chance);
  const F miss = L::narrow(T(1) - chance);
  const auto valid =
      n > F(0) && L::narrow(trials - floor(trials)) == F(0) && n < F(1e38) && hit >= F(0) && miss >= F(0);
  const auto likely = valid && hit > F(0.5F);
  const F tried = select(valid, n, F(0));
  const F p = select(valid, select(likely, miss, hit), F(0));
  const F rare = draw_count(site, BinomialLaw<F>{tried * p, tried, p});
  const T count = L::widen(select(valid || n == F(0), rare, F(kNotANumber)));
  return all(!likely) ? count : select(L::widen(select(likely, F(1), F(0))) > T(0), trials - count, count);
}

}  // namespace svmc::math

// An unknown function inside a mechanism's formulas: a sparse GP as in gp.hpp, of which each particle keeps a
// posterior. A call draws its value from the particle's predictive law, and conditions on that draw (Volkmann et al.
// 2025).
#pragma once

#include "math/gp.hpp"

namespace svmc::math {

constexpr int kMostFunctions = 16;
constexpr int kMostArguments = 3;

/// One function, as it lies among the values. Its variances are in units of the kernel's.
template <class S>
struct Function {
  enum Field {
    kArguments,
    kInducing,
    kPoints,  ///< the inducing points, and then any trend's features
    kTermCount,
    kWhitening,      ///< values: as Gp's
    kDiffusionRoot,  ///< values: as Gp's, but of the identity, so that a change is as smooth as the kernel
    kMean,           ///< record: the weights' mean, and then their factor
    kScratch,        ///< work: the arguments, and then three vectors of `points`
    kSd,             ///< the kernel's
    kNoise,
    kTrendSd,
    kDiffusionSd,
    kPace,    ///< see downdate
    kCentre,  ///< of the trend, for each argument
    kTerms = kCentre + kMostArguments,
  };
  static constexpr int kTermSize = 5;
  static constexpr int kSize = kTerms + kTermSize * kMaxKernelTerms;

  struct Terms {
    const S* words;

    SVMC_INLINE KernelTerm operator[](int t) const {
      const auto word = [at = words + kTermSize * t](int i) { return static_cast<int>(at[i]); };
      return {static_cast<KernelKind>(word(0)), word(1), word(2), word(3), word(4)};
    }
  };

  SVMC_INLINE Function(const S* values, int first, int number) : fields(values + first + number * kSize) {}
  SVMC_INLINE int whole(Field field) const { return static_cast<int>(fields[field]); }

  const S* fields;
  int points = whole(kPoints);
  int inducing = whole(kInducing);
  int term_count = whole(kTermCount);
  Terms terms{fields + kTerms};
};

/// Fills `features` from the arguments, and returns the prior variance that those leave unexplained.
template <class L>
SVMC_INLINE Real<L> evaluate_features(const Function<Scalar<L>>& function, const Scalar<L>* values, Array<L> arguments,
                                      Array<L> features) {
  using F = Function<Scalar<L>>;
  const int count = function.whole(F::kArguments);
  Real<L> left = evaluate_kernel<L>(function, values, arguments, count, features);
  const MatrixView<Scalar<L>> whitening{values + function.whole(F::kWhitening), function.inducing, function.inducing,
                                        function.points, 1};
  multiply<L, Shape::lower>(whitening, features, [&](int m, Real<L> sum) SVMC_THIN {
    features[m] = sum;
    left -= sum * sum;
  });
  SVMC_ROLLED
  for (int i = 0; i < function.points - function.inducing; ++i) {
    features[function.inducing + i] =
        (i < count ? arguments[i] - function.fields[F::kCentre + i] : Real<L>(1)) * function.fields[F::kTrendSd];
  }
  return max(left, Real<L>(1e-12F));
}

/// Where a tile's posteriors are. The first call of a function reads the parent's and writes the child's, so they
/// need no copy of their own.
template <class L>
struct Posteriors {
  int first_function = 0;
  Array<L> parent = {};
  Array<L> child = {};
  unsigned written = 0;  ///< a bit for each function
};

/// Draws from a posterior and conditions it. The scratch holds the white variance, a normal number, one more, and the
/// features; the draw takes the place of the first. `spare` has room for three vectors, and may start at the features.
template <class L>
SVMC_INLINE void draw_and_condition(Array<L> from, Array<L> to, Array<L> scratch, Array<L> spare, int points,
                                    Scalar<L> pace) {
  using T = Real<L>;
  const Array<L> features = spare;
  copy(features, scratch + kMostArguments, points);
  const Array<L> gain = features + points;
  const T sd = sqrt(downdate<L>(from + points, to + points, features, points, scratch[0], pace, gain, gain + points));
  const T innovation = pace * scratch[1] / sd;
  T value = sd * scratch[1];
  SVMC_ROLLED
  for (int m = 0; m < points; ++m) {
    const T mean = from[m];
    value += mean * features[m];
    to[m] = mean + gain[m] * innovation;
  }
  scratch[0] = value;
}

/// The arguments lie in the function's scratch. Where they are not finite, nor is the value, and nothing is learned.
template <class L>
SVMC_CALLED Real<L> call_function(const Scalar<L>* values, Array<L> work, Posteriors<L>& posteriors, int number,
                                  const Real<L>& normal) {
  using T = Real<L>;
  using F = Function<Scalar<L>>;
  const F function(values, posteriors.first_function, number);
  const int points = function.points;
  const Array<L> arguments = work + function.whole(F::kScratch);
  const Array<L> features = arguments + kMostArguments;
  const T unexplained = evaluate_features<L>(function, values, arguments, features);
  const auto sound = is_finite(dot<T>(arguments, arguments, kMostArguments));
  SVMC_ROLLED
  for (int m = 0, spoiled = all(sound) ? 0 : points; m < spoiled; ++m) features[m] = select(sound, features[m], T(0));

  const int at = function.whole(F::kMean);
  const Array<L> from = (posteriors.written >> number & 1 ? posteriors.child : posteriors.parent) + at;
  const Array<L> to = posteriors.child + at;
  posteriors.written |= 1U << number;
  const Scalar<L> pace = function.fields[F::kPace];
  arguments[0] = select(sound, unexplained, T(1)) + function.fields[F::kNoise];
  arguments[1] = normal;
  if constexpr (requires { typename L::Part; }) {
    using P = typename L::Part;
    for (int k = 0; k < L::width / P::width; ++k)
      draw_and_condition<P>(P::part(from, k), P::part(to, k), P::part(arguments, k), P::packed(features + points),
                            points, pace);
  } else {
    draw_and_condition<L>(from, to, arguments, features, points, pace);
  }
  return select(sound, arguments[0] * function.fields[F::kSd], T(kNotANumber));
}

/// Gives the child the prior.
template <class L>
SVMC_INLINE void forget_functions(const Tile<L>& tile, Posteriors<L>& posteriors) {
  SVMC_ROLLED
  for (int number = 0; number < tile.model.mechanism.functions; ++number) {
    const Function<Scalar<L>> function(tile.values, posteriors.first_function, number);
    const Array<L> mean = posteriors.child + function.whole(function.kMean);
    clear<L>(mean, function.points + triangle(function.points));
    SVMC_ROLLED
    for (int m = 0; m < function.points; ++m) mean[function.points + triangle(m) + m] = Real<L>(1);
  }
  posteriors.written = ~0U;
}

/// Completes the child's posteriors after so many steps: hands on those that no call has, and lets them diffuse.
template <class L>
SVMC_INLINE void finish_functions(const Tile<L>& tile, const Posteriors<L>& posteriors, int steps) {
  SVMC_ROLLED
  for (int number = 0; number < tile.model.mechanism.functions; ++number) {
    using F = Function<Scalar<L>>;
    const F function(tile.values, posteriors.first_function, number);
    const int at = function.whole(F::kMean);
    if ((posteriors.written >> number & 1) == 0)
      copy(posteriors.child + at, posteriors.parent + at, function.points + triangle(function.points));
    const Scalar<L> sd = function.fields[F::kPace] * function.fields[F::kDiffusionSd];
    if (sd == 0 || steps == 0) continue;
    diffuse_factor<L>(posteriors.child + (at + function.points), tile.values + function.whole(F::kDiffusionRoot),
                      sd * sqrt(static_cast<Scalar<L>>(steps)), function.points, tile.at(function.whole(F::kScratch)));
  }
}

}  // namespace svmc::math

// One channel's likelihood, as a function of its linear predictor η.
//
// `log_density` leaves out what no particle can change: the normaliser is added once a step, in double precision.
// `quadratic` gives the gradient and curvature that the guided proposal's Laplace approximation uses; `variance` is η's
// variance.
//
// A channel has two numbers besides y. Its `log_variance` may be learned, and its `constant` is derived for each row:
//
//   family              log_variance             constant
//   gaussian            of the noise             the precision
//   student_t           of the squared scale     one over that
//   poisson             0                        log y
//   bernoulli, binomial 0                        the failures, trials − y
//   negative_binomial   log(1 / size)            the size
#pragma once

#include "math/gamma.hpp"
#include "math/layout.hpp"
#include "math/portable.hpp"

namespace svmc::math {

enum class Family { gaussian, student_t, poisson, bernoulli, binomial, negative_binomial };

/// A draw of Student's t divides by the root of a gamma number, which under one degree may be less than a float holds.
constexpr float kLeastStudentGamma = 1e-36F;

template <class S>
struct Quadratic {
  S gradient;
  S curvature;
};

template <class S>
struct Gaussian {
  static constexpr bool has_noise = true;
  S y;
  S precision;

  template <class T>
  SVMC_INLINE T log_density(T eta) const {
    return T(S(-0.5) * precision) * (T(y) - eta) * (T(y) - eta);
  }
  template <class T>
  SVMC_INLINE T gradient(T eta) const {
    return T(precision) * (T(y) - eta);
  }
  SVMC_INLINE Quadratic<S> quadratic(S eta, S /*variance*/) const { return {gradient(eta), precision}; }
};

/// Its curvature falls with the residual, so an outlier barely moves the proposal.
template <class S>
struct StudentT {
  static constexpr bool has_noise = true;
  S y;
  S precision;
  S degrees;

  template <class T>
  SVMC_INLINE T log_density(T eta) const {
    return T(S(-0.5) * (degrees + 1)) * quick_log(T(1) + T(precision / degrees) * (T(y) - eta) * (T(y) - eta));
  }
  template <class T>
  SVMC_INLINE T curvature(T square) const {
    return T(degrees + S(1)) / (T(degrees / precision) + square);
  }
  template <class T>
  SVMC_INLINE T gradient(T eta) const {
    return curvature((T(y) - eta) * (T(y) - eta)) * (T(y) - eta);
  }
  SVMC_INLINE Quadratic<S> quadratic(S eta, S variance) const {
    const S weight = curvature((y - eta) * (y - eta) + variance);
    return {weight * (y - eta), weight};
  }
};

/// Measured from the best rate for this count, so that large counts do not swamp float32.
template <class S>
struct Poisson {
  static constexpr bool has_noise = false;
  S y;
  S log_y;  ///< 0 for a count of 0

  template <class T>
  SVMC_INLINE T log_density(T eta) const {
    const T gap = eta - T(log_y);
    const T plain = T(y) * gap + gradient(eta);
    if (y < 1000) return plain;
    const T series = T(-y / 2) * gap * gap * (T(1) + gap * (T(S(1) / 3) + gap * (T(S(1) / 12) + gap * T(S(1) / 60))));
    return select(abs(gap) < T(0.05F), series, plain);
  }
  template <class T>
  SVMC_INLINE T gradient(T eta) const {
    return T(y) - exp(eta);
  }
  SVMC_INLINE Quadratic<S> quadratic(S eta, S /*variance*/) const {
    const S rate = exp(eta);
    return {y - rate, rate};
  }
};

/// y successes and some failures, each with the chance p = logistic(η + shift). That is a binomial count, and a
/// negative binomial one too: of mean exp η, if the failures are its size and the shift is −log size.
template <class S>
struct Logistic {
  static constexpr bool has_noise = false;
  S y;
  S failures;
  S shift;

  template <class T>
  SVMC_INLINE T log_density(T eta) const {
    const T odds = eta + T(shift);
    return -(T(y) * max(-odds, T(0)) + T(failures) * max(odds, T(0)) + T(y + failures) * softplus(-abs(odds)));
  }
  template <class T>
  SVMC_INLINE T gradient(T eta) const {
    return T(y) - T(y + failures) * logistic(eta + T(shift));
  }
  SVMC_INLINE Quadratic<S> quadratic(S eta, S /*variance*/) const {
    const S chance = logistic(eta + shift);
    return {y - (y + failures) * chance, (y + failures) * chance * (S(1) - chance)};
  }
  /// A negative binomial's gradient at its log_variance, less the part that no particle changes.
  template <class T>
  SVMC_INLINE T dispersion_gradient(T eta, T gradient) const {
    return gradient + T(failures) * softplus(eta + T(shift));
  }
};

SVMC_INLINE constexpr unsigned bit(Family family) { return 1U << static_cast<unsigned>(family); }

// Sets of families.
constexpr unsigned kContinuous = bit(Family::gaussian) | bit(Family::student_t);
constexpr unsigned kBounded = bit(Family::bernoulli) | bit(Family::binomial);
constexpr unsigned kLogistic = kBounded | bit(Family::negative_binomial);
constexpr unsigned kDispersed = kContinuous | bit(Family::negative_binomial);

SVMC_INLINE bool is_among(Family family, unsigned set) { return (bit(family) & set) != 0; }
SVMC_INLINE bool has_noise(Family family) { return is_among(family, kContinuous); }
SVMC_INLINE bool uses(const Emission& emission, unsigned set) { return (emission.families & set) != 0; }

/// What is known of a channel before its value.
template <class S>
struct Channel {
  Family family;
  S log_variance = 0;
  S trials = 1;
  S degrees = 0;

  SVMC_INLINE static Channel of(const Layout& model, const S* values, int c) {
    const Emission& emission = model.emission;
    return {emission.family_of == 0 ? emission.family
                                    : static_cast<Family>(static_cast<int>(values[emission.family_of + c])),
            values[emission.log_variance + c], values[emission.trials + c], values[emission.degrees]};
  }

  SVMC_INLINE S constant(S y) const {
    return is_among(family, kDispersed) ? exp(-log_variance)
           : is_among(family, kBounded) ? trials - y
           : y > 1                      ? log(y)
                                        : 0;
  }

  /// The mean of y; for Student's t, its centre.
  template <class T>
  SVMC_INLINE T mean(T eta) const {
    if (has_noise(family)) return eta;
    return is_among(family, kBounded) ? T(trials) * logistic(eta) : exp(eta);
  }

  /// The η that gives a mean. A count's is kept a little inside its range.
  SVMC_INLINE S link(S mean) const {
    if (has_noise(family)) return mean;
    return log(is_among(family, kBounded) ? mean / larger(trials - mean, S(1e-4) * trials) : mean);
  }

  /// The variance of y about that mean. Student's t has none under three degrees, and gives its squared scale.
  template <class T>
  SVMC_INLINE T variance(T mean) const {
    if (has_noise(family))
      return T(exp(log_variance) * (family == Family::student_t && degrees > 2 ? degrees / (degrees - 2) : 1));
    if (family == Family::poisson) return mean;
    return mean + mean * mean * T(family == Family::negative_binomial ? exp(log_variance) : -1 / trials);
  }

  /// Returns visit(likelihood).
  template <class Visit>
  SVMC_INLINE auto with(S y, Visit visit) const {
    if (family == Family::poisson) return visit(Poisson<S>{y, constant(y)});
    if (family == Family::gaussian) return visit(Gaussian<S>{y, constant(y)});
    if (family == Family::student_t) return visit(StudentT<S>{y, constant(y), degrees});
    return visit(Logistic<S>{y, constant(y), log_variance});
  }

  SVMC_INLINE Quadratic<S> quadratic(S y, S eta) const {
    return with(y, [=](auto likelihood) { return likelihood.quadratic(eta, 0); });
  }

  /// The curvature at η, for a y at its mean.
  SVMC_INLINE S information(S eta) const { return quadratic(mean(eta), eta).curvature; }

  /// The part of the log likelihood that log_variance sets, which `log_density` leaves out.
  SVMC_INLINE double log_normaliser(double y) const {
    if (family != Family::negative_binomial) return -static_cast<double>(log_variance) / 2;
    const double size = constant(0);
    return y > 0 ? log_gamma(size + y) - log_gamma(size) : 0;
  }
};

/// The gradient at the log of the variance, or of the squared scale, from the slope at η.
template <class T>
SVMC_INLINE T noise_gradient(T gradient, T residual) {
  return T(0.5F) * (gradient * residual - T(1));
}

template <class T>
SVMC_INLINE auto is_missing(T y) {
  return !(y == y);  // NOLINT(misc-redundant-expression): true of NaN alone; a pack's != is not
}

/// Whether a family could have produced y. A missing value is always possible.
SVMC_INLINE bool is_possible(Family family, double trials, double y) {
  if (!is_finite(y)) return is_missing(y);
  return has_noise(family) || (y >= 0 && y == std::floor(y) && (!is_among(family, kBounded) || y <= trials));
}

/// The part of a count's log likelihood that is neither `log_density` nor Channel::log_normaliser.
SVMC_INLINE double log_count_constant(Family family, double trials, double y) {
  if (family == Family::poisson) return log_poisson_peak(y);
  if (family == Family::negative_binomial) return y > 1 ? -log_gamma(y + 1) : 0;
  return y > 0 && y < trials ? log_gamma(trials + 1) - log_gamma(y + 1) - log_gamma(trials - y + 1) : 0;
}

/// The same for a continuous channel.
SVMC_INLINE double log_noise_constant(Family family, double degrees) {
  if (family == Family::gaussian) return -log(kTwoPi) / 2;
  return log_gamma((degrees + 1) / 2) - log_gamma(degrees / 2) - log(degrees * kTwoPi / 2) / 2;
}

/// The whole of it, in double precision.
SVMC_INLINE double log_likelihood(const Channel<double>& channel, double y, double eta) {
  return channel.with(y, [=](auto likelihood) { return likelihood.log_density(eta); }) + channel.log_normaliser(y) +
         (has_noise(channel.family) ? log_noise_constant(channel.family, channel.degrees)
                                    : log_count_constant(channel.family, channel.trials, y));
}

/// Calls visit(set, make) for each kind of likelihood in use, where make(y, constant, log_variance) gives that of a
/// channel whose family is in the set. The choice is then outside any loop.
template <class S, class Visit>
SVMC_INLINE void each_family(const Layout& model, const S* values, Visit visit) {
  const auto if_used = [&](unsigned set, auto make) SVMC_LARGE {
    if (uses(model.emission, set)) visit(set, make);
  };
  if_used(bit(Family::poisson), [](auto y, auto constant, auto) { return Poisson<decltype(y)>{y, constant}; });
  if_used(bit(Family::gaussian), [](auto y, auto constant, auto) { return Gaussian<decltype(y)>{y, constant}; });
  if_used(bit(Family::student_t), [&](auto y, auto constant, auto) {
    return StudentT<decltype(y)>{y, constant, decltype(y)(values[model.emission.degrees])};
  });
  if_used(kLogistic, [](auto y, auto constant, auto shift) { return Logistic<decltype(y)>{y, constant, shift}; });
}

/// Calls visit(c, likelihood) for each channel first + c that has a value.
template <class S, class Visit>
SVMC_INLINE void each_channel(const Layout& model, const S* values, int first, int count, Visit visit) {
  const S* const observed = values + model.row.observation + first;
  const S* const constants = values + model.emission.constant + first;
  const S* const log_variances = values + model.emission.log_variance + first;
  const bool mixed = model.emission.family_of != 0;
  each_family(model, values, [&](unsigned set, auto make) SVMC_LARGE {
    SVMC_SIZED
    for (int c = 0; c < count; ++c) {
      if (is_missing(observed[c]) || (mixed && !is_among(Channel<S>::of(model, values, first + c).family, set)))
        continue;
      visit(c, make(observed[c], constants[c], log_variances[c]));
    }
  });
}

}  // namespace svmc::math

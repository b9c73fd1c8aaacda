// One channel's likelihood, as a function of its linear predictor η.
//
// `log_density` leaves out what no particle can change: the normaliser is added once a step, in double precision.
// `quadratic` gives the gradient and curvature that the guided proposal's Laplace approximation uses; `variance` is η's
// variance.
#pragma once

#include "math/layout.hpp"
#include "math/portable.hpp"

namespace svmc::math {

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
    return T(S(-0.5) * (degrees + 1)) * log(T(1) + T(precision / degrees) * (T(y) - eta) * (T(y) - eta));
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

template <class S>
struct Bernoulli {
  static constexpr bool has_noise = false;
  S y;

  template <class T>
  SVMC_INLINE T log_density(T eta) const {
    return -softplus(T(1 - 2 * y) * eta);
  }
  template <class T>
  SVMC_INLINE T gradient(T eta) const {
    return T(y) - logistic(eta);
  }
  SVMC_INLINE Quadratic<S> quadratic(S eta, S /*variance*/) const {
    const S chance = logistic(eta);
    return {y - chance, chance * (S(1) - chance)};
  }
};

SVMC_INLINE bool has_noise(Family family) { return family == Family::gaussian || family == Family::student_t; }

/// The mean of y; for Student's t, its centre.
template <class T>
SVMC_INLINE T expected_value(Family family, T eta) {
  if (has_noise(family)) return eta;
  return family == Family::poisson ? exp(eta) : logistic(eta);
}

/// The curvature at η of a family of counts, which no observation changes.
SVMC_INLINE double count_curvature(Family family, double eta) {
  return (family == Family::poisson ? Poisson<double>{0, 0}.quadratic(eta, 0) : Bernoulli<double>{0}.quadratic(eta, 0))
      .curvature;
}

/// The gradient at the log of the variance, or of the squared scale, from the slope at η.
template <class T>
SVMC_INLINE T noise_gradient(T gradient, T residual) {
  return T(0.5F) * (gradient * residual - T(1));
}

template <class T>
SVMC_INLINE auto is_missing(T y) {
  return !(y == y);  // NOLINT(misc-redundant-expression): true of NaN alone; a pack's != is not
}

/// Calls visit(make), where make(y, constant) gives a channel's likelihood. The choice is then outside any loop.
template <class S, class Visit>
SVMC_INLINE void visit_family(const Layout& model, const S* values, Visit visit) {
  const Family family = model.emission.family;
  if (family == Family::poisson) {
    visit([](auto y, auto constant) { return Poisson<decltype(y)>{y, constant}; });
  } else if (family == Family::gaussian) {
    visit([](auto y, auto constant) { return Gaussian<decltype(y)>{y, constant}; });
  } else if (family == Family::student_t) {
    const S degrees = values[model.emission.degrees];
    visit([degrees](auto y, auto constant) { return StudentT<decltype(y)>{y, constant, decltype(y)(degrees)}; });
  } else {
    visit([](auto y, auto /*constant*/) { return Bernoulli<decltype(y)>{y}; });
  }
}

/// Calls visit(c, likelihood) for each channel first + c that has a value.
template <class S, class Visit>
SVMC_INLINE void each_channel(const Layout& model, const S* values, int first, int count, Visit visit) {
  const S* const observed = values + model.row.observation + first;
  const S* const constants = values + model.emission.constant + first;
  visit_family(model, values, [&](auto make) {
    SVMC_ROLLED
    for (int c = 0; c < count; ++c) {
      if (!is_missing(observed[c])) visit(c, make(observed[c], constants[c]));
    }
  });
}

}  // namespace svmc::math

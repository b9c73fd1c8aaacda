// An adaptive GP's sufficient statistics, in bounded space: the latest transitions themselves, on which a new basis can
// be tried, and the information form of the rest.
//
// A transition's variance is q + k(x, x) − |φ(x)|², as in FITC (Snelson and Ghahramani 2006). With basis.hpp's
// notation, the log marginal likelihood is −½ [Σ Δ²/q − hᵀΣh + log det(I + ΛJ) + Σ log q].
#pragma once

#include <vector>

#include "host/adapt/basis.hpp"

namespace svmc::adapt {

/// Steps of sampled paths, a row for each.
struct Transitions {
  Mat from;    ///< the GP's arguments, in the user's units
  Mat change;  ///< along the noise's axes
  Vec weight;  ///< the moves of one row share a weight of 1, until they are discounted
  Vec noise;   ///< the noise level under which each was drawn

  Index size() const { return from.rows(); }
  Transitions rows(Index first, Index count) const;
  /// Every so many, with the weight of those between.
  Transitions thinned(Index stride) const;
  Transitions followed_by(const Transitions& later) const;
};

/// The variances, as multiples of those at the start. Along axis a the noise is noise × ratio[a] × shape[a], the
/// kernel's variance kernel × shape[a], and the trend's trend × shape[a]. So axes of one ratio share a covariance.
struct Levels {
  double noise = 1;
  double kernel = 1;
  double trend = 1;
  Vec shape;
};

/// One entry for each covariance factor.
using Statistics = std::vector<InformationForm>;

Statistics operator+(Statistics left, const Statistics& right);
Statistics discounted(Statistics statistics, double share);
Statistics through(Statistics statistics, const Mat& map);

/// See Weights. Both are summed over the axes.
struct Fit {
  double explained = 0;
  double log_shrinkage = 0;
};

/// The regression of the moves on a basis, for each factor.
struct Regression {
  Basis basis;
  Levels levels;
  Vec ratios;  ///< of the starting noise to the starting kernel variance: one, or one for each axis

  Index factors() const { return ratios.size(); }
  Index axes_each() const { return levels.shape.size() / factors(); }
  Statistics nothing() const {
    Statistics none(factors(), InformationForm::none(basis.size(), axes_each()));
    return none;
  }

  /// The variance of each move about the features' prediction, before the shape. A move that was drawn under more
  /// noise than there is now keeps that noise, so that it never gains a precision that it did not have.
  Vec variances(const Transitions& transitions, const Features& features, Index factor) const;

  Statistics learn(const Transitions& transitions, const Features& features) const;
  Weights weights(const InformationForm& information) const;

  /// Of the weights, a column for each axis.
  Mat mean(const Statistics& statistics) const;

  Fit fit(const Statistics& statistics) const;

  /// The changes' sum of squares, each over its variance.
  double squares(const Transitions& transitions, const Features& features) const;

  /// The log marginal likelihood of earlier statistics and some moves, less a constant.
  double log_evidence(const Statistics& earlier, const Transitions& transitions, const Features& features) const;
};

struct Memory {
  Statistics past;  ///< of the moves that are no longer kept
  Transitions recent;
};

}  // namespace svmc::adapt

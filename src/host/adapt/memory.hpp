// All that an adaptive GP has seen, in bounded space: the latest moves themselves, and the information of the rest.
#pragma once

#include <vector>

#include "host/adapt/basis.hpp"

namespace svmc::adapt {

/// Steps of sampled paths, a row for each.
struct Moves {
  Mat from;    ///< the GP's arguments, in the user's units
  Mat change;  ///< along the noise's axes
  Vec weight;  ///< the moves of one row share a weight of 1, until they fade
  Vec noise;   ///< the noise level under which each was drawn

  Index size() const { return from.rows(); }
  Moves rows(Index first, Index count) const;
  Moves followed_by(const Moves& later) const;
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
using Knowledge = std::vector<Information>;

Knowledge operator+(Knowledge left, const Knowledge& right);
Knowledge faded(Knowledge knowledge, double share);
Knowledge through(Knowledge knowledge, const Mat& map);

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
  Knowledge nothing() const {
    Knowledge none(factors(), Information::none(basis.size(), axes_each()));
    return none;
  }

  /// The variance of each move about the features' prediction, before the shape. A move that was drawn under more
  /// noise than there is now keeps that noise, so early guesses never harden into knowledge.
  Vec variances(const Moves& moves, const Features& features, Index factor) const;

  Knowledge learn(const Moves& moves, const Features& features) const;
  Weights weights(const Information& information) const;

  /// Of the weights, a column for each axis.
  Mat mean(const Knowledge& knowledge) const;

  Fit fit(const Knowledge& knowledge) const;

  /// The changes' sum of squares, each over its variance.
  double squares(const Moves& moves, const Features& features) const;

  /// The log marginal likelihood of earlier knowledge and some moves, less a constant.
  double log_evidence(const Knowledge& earlier, const Moves& moves, const Features& features) const;
};

struct Memory {
  Knowledge settled;  ///< of the moves that are no longer kept
  Moves recent;
};

}  // namespace svmc::adapt

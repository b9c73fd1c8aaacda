// One Gaussian, and its way through a model's functions. The extended Kalman filter takes each function's tangent at
// the mean. The unscented one takes its regression on the sigma points, and counts what that leaves as noise (Särkkä
// 2013, section 5.2). Then both are a Kalman filter.
//
// The weights of a mechanism's unknown functions follow the state in a belief.
#pragma once

#include "host/analysis/host_model.hpp"

namespace svmc {

struct Belief {
  Vec mean;
  Mat covariance;

  Belief through(const Mat& slope, const Vec& new_mean, const Mat& noise) const;

  Belief head(Index size) const { return {mean.head(size), covariance.topLeftCorner(size, size)}; }

  /// Fills an estimate that has room for it.
  void describe(Estimate& estimate) const;
};

/// A belief about the state, followed by the model's about its weights.
Belief with_weights(const HostModel& model, const Belief& state);

enum class Linearising { tangent, with_parameters, sigma_points };

struct Crossing {
  Belief belief;
  Mat slope = {};          ///< of the new state at the last, unless a trial starts
  Mat by_parameters = {};  ///< if they were asked for, and a step was taken
};

/// Takes a belief to the row that the model has opened.
Crossing cross_gap(HostModel& model, const Belief& last, const Passage& passage, Linearising how);

struct Innovation : Linearisation {
  Vec errors;  ///< an angle's is within half a turn
  Mat noise;   ///< one column if it is diagonal
};

/// A row's channels, about a belief that has crossed to it.
Innovation innovation_of(HostModel& model, const Belief& belief, std::span<const double> observation, Linearising how);

}  // namespace svmc

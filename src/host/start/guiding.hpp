// A guided particle follows x ← (I − KC)·A·x, where K is the gain of one step's noise alone. That can be unstable
// though A is not: if the system has a zero outside the unit circle, or if K corrects the latest of several lags and
// not the rest. Each particle then runs away from the state, and a cloud that has once lost it never finds it again.
#pragma once

#include "support/linalg.hpp"

namespace svmc {

/// `dynamics` has the coefficients of each lag, and `sensor` the channels' variances.
inline bool guide_runs_away(const Mat& dynamics, const Mat& process, const Mat& loadings, const Vec& sensor) {
  const Mat seen = loadings * process;
  const Mat gain = solve_symmetric(seen * loadings.transpose() + Mat(sensor.asDiagonal()), seen).transpose();
  return is_explosive(dynamics - gain * loadings * dynamics);
}

}  // namespace svmc

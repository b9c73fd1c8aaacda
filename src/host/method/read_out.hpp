// Targets, read out from a filter's last few means by ridge regression.
//
// The filter never sees a target, so its states are the same during calibration and after it. Each row is answered
// before it is learned from, so the errors that give the sd are those of predictions.
#pragma once

#include "host/method/estimator.hpp"

namespace svmc {

/// `inner` must give covariances. With no targets it is returned as it is.
std::unique_ptr<Estimator> with_read_out(std::unique_ptr<Estimator> inner, const Spec& spec, bool learns);

/// Of the targets that the estimate's row gave; NaN if there were none, or no answer yet.
double target_log_density(const Estimate& estimate);

}  // namespace svmc

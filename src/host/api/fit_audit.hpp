// Holds a fit with inputs to the standard of least squares, in simulating its last trial.
//
// Every method of `fit` sums the terms of single steps, to which a plant's slow poles matter little. So a fit can be
// good by its own objective, and useless for simulation.
#pragma once

#include "host/variational/learner.hpp"

namespace svmc::offline {

/// Fits a problem whose spec has been read but not started.
using Fitter = std::function<void(variational::Problem& problem)>;

/// If the fitted problem simulates far worse than linear dynamics that are identified by simulation, it takes those
/// and their emission. For VSMC and SVO, `refit` then fits the noises and the proposals; without it nothing changes.
/// It returns a warning of the change, or of a model that stays far worse than least squares.
std::optional<std::string> hold_to_least_squares(variational::Problem& problem, const Fitter& refit,
                                                 const Options& options);

}  // namespace svmc::offline

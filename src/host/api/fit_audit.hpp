// Holds a fit with inputs to the standard of least squares, in simulating its longest trial.
//
// Every method of `fit` sums the terms of single steps, to which a plant's slow poles matter little. So a fit can be
// good by its own objective, and useless for simulation.
#pragma once

#include "host/select/screen.hpp"
#include "host/variational/learner.hpp"

namespace svmc::offline {

/// What it takes to fit a problem again.
struct Refit {
  Spec asked;                    ///< before its gaps were filled
  std::span<const Copy> copies;  ///< the channels that its rows withhold as such
  /// Fits a problem whose spec has been read but not started. Without one, no model is changed.
  std::function<void(variational::Problem& problem)> fitter = {};
};

/// If the fitted problem simulates far worse than linear dynamics that are identified by simulation, it takes those
/// and their emission, and its noises and proposals are fitted again. It returns a warning of the change, or of a
/// model that stays far worse than least squares.
std::optional<std::string> hold_to_least_squares(variational::Problem& problem, const Refit& refit,
                                                 const Options& options);

}  // namespace svmc::offline

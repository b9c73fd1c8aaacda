// Methods that see whole recordings. Each Recording is a trial, whose state starts from the prior.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "svmc/filter.hpp"

namespace svmc {

struct SmoothOptions {
  std::string method = "rts";  ///< the Kalman smoother, for a linear Gaussian model
};

/// The posterior of each state given all of its trial, for one trial after another. `log_evidence` is the filter's.
SVMC_API std::vector<Estimate> smooth(const Model& model, std::span<const Recording> trials,
                                      const SmoothOptions& options = {});

struct FitOptions {
  std::string method = "em";  ///< expectation–maximisation, for a linear Gaussian model
  std::int64_t epochs = 200;  ///< at most; it stops when the evidence does
  std::function<void(std::int64_t epoch, double log_evidence)> progress = {};
};

/// The model with every value filled in, and those that it learns fitted to the trials.
SVMC_API Model fit(const Model& model, std::span<const Recording> trials, const FitOptions& options = {});

}  // namespace svmc

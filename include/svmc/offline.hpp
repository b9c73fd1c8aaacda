// Methods that see whole recordings. Each Recording is a trial, whose state starts from the prior.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "svmc/filter.hpp"

namespace svmc {

struct SmoothOptions {
  /// "rts" for a linear Gaussian model; "ffbsi" or "fixed-lag" over a particle filter; "svo" or "vsmc" with the
  /// proposals that `fit` left in the model, which are learned first if it has none.
  std::string method = "rts";
  std::int64_t lag = 20;   ///< for fixed-lag: the later rows that each estimate has seen
  std::int64_t ahead = 0;  ///< above 0, row t's `prediction` is of row t + ahead: from its mean, with no noise
  Options run = {};
  std::function<void(const std::string& text)> warn = {};  ///< takes each warning about the result
};

/// The posterior of each state given all of its trial, for one trial after another. `log_evidence` and `ess` are
/// the forward filter's; svo estimates only a trial's total, which its rows share evenly.
SVMC_API std::vector<Estimate> smooth(const Model& model, std::span<const Recording> trials,
                                      const SmoothOptions& options = {});

/// The share of the observations' variance that those predictions, made so many rows ahead, explain.
SVMC_API double r_squared(std::span<const Recording> trials, std::span<const Estimate> smoothed, std::int64_t ahead);

/// Follows a particle filter, which may be learning, and gives each row's posterior once `lag` more have arrived.
/// It keeps that many generations of states, and nothing else.
class SVMC_API FixedLagSmoother {
 public:
  FixedLagSmoother(Filter& filter, std::int64_t lag);

  /// The estimates that have become ready since the last call. The start of a trial readies all of the last one's.
  std::vector<Estimate> take();

  /// Those, and then the rest, each from the rows so far.
  std::vector<Estimate> finish();

 private:
  class Impl;
  std::shared_ptr<Impl> impl_;
};

struct FitOptions {
  std::string method =
      "em";  ///< "em" for a linear model; "vsmc", "svo" or "vjf" for any but a GP; "if2" for [parameters]
  std::int64_t epochs = 200;  ///< at most: em stops when the evidence does, and the others when validation's does
  /// After each epoch, with the method's objective. It may throw to stop the fit. The epochs count from 0 again if a
  /// model with inputs simulates so badly that it is fitted anew, around identified dynamics.
  std::function<void(std::int64_t epoch, double log_evidence)> progress = {};
  Options run = {};
  /// Is given the best model so far after an epoch, once in ten seconds and if `progress` throws. Fitting that model
  /// resumes the fit.
  std::function<void(const Model& model)> checkpoint = {};
  std::function<void(const std::string& text)> warn = {};  ///< takes each warning about the result
};

/// The model with every value filled in, and those that it learns fitted to the trials. A Filter can start from it.
SVMC_API Model fit(const Model& model, std::span<const Recording> trials, const FitOptions& options = {});

}  // namespace svmc

// Inference for the [parameters] that have a range or a prior, on a bank of filters. Each Recording is a trial.
#pragma once

#include "svmc/filter.hpp"

namespace svmc {

/// How a long job runs.
struct JobOptions {
  Options run = {};
  std::vector<int> devices = {};  ///< as in BankOptions
  /// After each iteration. It may throw to stop the job.
  std::function<void(std::int64_t done, std::int64_t total)> progress = {};
  /// Written once in ten seconds, and if `progress` throws. If it is there already the job goes on from it, and gives
  /// what it would have given unstopped.
  std::filesystem::path checkpoint = {};
};

struct MaximiseOptions {
  std::int64_t starts = 16;  ///< the model's own values, and then a Latin hypercube over the priors
  std::int64_t iterations = 200;
  /// For a profile: this parameter is held at each of these values in turn, each with so many starts of its own.
  std::string held = {};
  std::vector<double> at = {};
  JobOptions job = {};
};

/// A row for each start, the best first; or for a profile the best at each held value.
struct Maxima {
  std::vector<std::string> names = {};
  Matrix values = {};
  std::vector<double> log_evidence = {};    ///< estimated afresh at those values
  std::vector<double> standard_error = {};  ///< of that estimate
  Matrix traces = {};                       ///< a column for each iteration: the perturbed filter's log evidence
  Model model = {};                         ///< at the best of all
  std::vector<std::string> warnings = {};
};

/// Maximum likelihood by iterated filtering: IF2, of Ionides et al. (2015).
SVMC_API Maxima maximise(const Model& model, std::span<const Recording> trials, const MaximiseOptions& options = {});

struct SampleOptions {
  std::int64_t draws = 4000;  ///< in all, after the warm-up
  std::int64_t chains = 4;
  std::optional<std::int64_t> warmup = {};  ///< for each chain; by default half of its draws, and at least 500
  JobOptions job = {};
};

/// A row for each draw, chain after chain.
struct Draws {
  std::vector<std::string> names = {};
  std::vector<std::int64_t> chain = {};  ///< from 1
  Matrix values = {};
  std::vector<double> log_evidence = {};
  std::vector<double> r_hat = {};  ///< for each parameter, as in Vehtari et al. (2021)
  std::vector<double> ess = {};
  double acceptance = 0;
  double evidence_sd = 0;  ///< of a filter's log evidence at the posterior's median, which more particles lower
  Model model = {};        ///< at that median
  std::vector<std::string> warnings = {};
};

/// The posterior, by particle marginal Metropolis–Hastings (Andrieu et al. 2010).
SVMC_API Draws sample(const Model& model, std::span<const Recording> trials, const SampleOptions& options = {});

/// An smc2 filter at the end of the trials that the draws came from, whose values of the parameters are those draws.
/// Its forecasts carry their doubt, and it can take further rows.
SVMC_API Filter filter_of(const Draws& draws, std::span<const Recording> trials, const Options& options = {});

}  // namespace svmc

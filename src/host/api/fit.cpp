// fit: which method fits a model, and what is done before and after it.
#include "host/analysis/stability.hpp"
#include "host/api/preparation.hpp"
#include "host/api/problem.hpp"
#include "host/kalman/smoother.hpp"
#include "svmc/offline.hpp"
#include "svmc/parameters.hpp"

namespace svmc {
namespace {

using variational::Problem;

constexpr double kRateAfterFit = 3e-4;  // the rate that suits a start from nothing would soon undo a fit

/// EM for the prior alone, with the rest as it was fitted. A particle smoother gives each trial's first state.
void fit_prior(Problem& problem, std::span<const Recording> trials, const Options& run) {
  constexpr int kSweeps = 5;
  constexpr std::size_t kLag = 20;
  for (int sweep = 0; sweep < kSweeps && (problem.spec.mean.learn || problem.spec.variance.learn); ++sweep) {
    Entries entries = write_spec(problem.spec);
    forget_proposal(entries);
    Filter filter(ModelAccess::make(entries),
                  {.method = "svmc", .seed = run.seed, .threads = run.threads, .learn = false});
    FixedLagSmoother smoother(filter, kLag);
    std::vector<Belief> firsts;
    for (const Recording& trial : trials) {
      filter.start_trial();
      for (std::size_t t = 0; t < std::min(kLag, trial.observations.rows); ++t)
        filter.step(trial.observations.row(t), trial.inputs.row(t));
      if (const auto smoothed = smoother.finish(); !smoothed.empty())
        firsts.push_back({as_vector(smoothed[0].mean), to_eigen(smoothed[0].covariance)});
    }
    maximise_prior(problem.spec, firsts);
  }
}

Model fit_parameters(const Model& model, std::span<const Recording> trials, const FitOptions& options) {
  MaximiseOptions search{.iterations = options.epochs, .job = {options.run}};
  if (options.progress)
    search.job.progress = [&](std::int64_t done, std::int64_t /*total*/) { options.progress(done - 1, NAN); };
  const Maxima maxima = maximise(model, trials, search);
  if (options.warn) std::ranges::for_each(maxima.warnings, options.warn);
  return maxima.model;
}

}  // namespace

Model fit(const Model& model, std::span<const Recording> trials, const FitOptions& options) {
  const std::string method = offline::chosen_method(options.method, "fitting", {"em", "vsmc", "svo", "vjf", "if2"});
  if (options.epochs < 0) refuse("epochs cannot be negative.");
  if (method == "if2") return fit_parameters(model, trials, options);
  if (is_mechanism(ModelAccess::entries(model), offline::has_times(trials)))
    refuse("a mechanism is fitted by if2, not by ", method, ".");
  if (const auto filled = offline::fill_steps(model, trials)) {
    Model fitted = filled->renumbering([&] { return fit(model, filled->trials, options); });
    return filled->step > 0 ? fitted.set("time.step", filled->step) : fitted;
  }
  Model used = offline::structured(model, trials, method, options.run);
  if (method == "vsmc" || method == "svo") {
    if (options.run.particles) used.set("offline.particles", static_cast<double>(*options.run.particles));
    if (!used.has("learning.rate")) used.set("learning.rate", kRateAfterFit);
  }
  Problem problem = offline::read_problem(used, trials, {.threads = options.run.threads});
  variational::check_unfinished_fit(problem.spec, method);
  Words warnings;
  const offline::Screening screening(problem, warnings);
  offline::start(problem, method, options.run);
  problem.spec = method == "em" ? fit_by_em(problem.spec, problem.rows, options) : variational::train(problem, options);
  if (method != "em") fit_prior(problem, trials, options.run);
  describe_copies(screening.copies, problem.spec);
  if (auto warning = warn_of_instability(problem.spec, offline::posterior_of(problem.spec, problem.frames).model))
    warnings.push_back(*warning);
  if (options.warn) std::ranges::for_each(warnings, options.warn);
  return ModelAccess::make(write_spec(problem.spec));
}

}  // namespace svmc

// smooth: which smoother serves a model, and what each needs done first.
#include "host/analysis/ahead.hpp"
#include "host/api/filter_access.hpp"
#include "host/api/preparation.hpp"
#include "host/api/problem.hpp"
#include "host/kalman/kalman.hpp"
#include "host/kalman/smoother.hpp"
#include "host/mechanism/bank.hpp"
#include "host/smoothing/ffbsi.hpp"
#include "support/text.hpp"
#include "svmc/offline.hpp"

namespace svmc {
namespace {

using variational::Problem;

constexpr std::int64_t kMostAhead = 1'000'000;
constexpr std::int64_t kProposalSteps = 2000;

void filter_all(Filter& filter, std::span<const Recording> trials) {
  try {
    for (const Recording& trial : trials) {
      filter.start_trial();
      filter.run(trial);
    }
    filter.flush();
  } catch (const NoFitError& error) {
    refuse_row<NoFitError>(filter.summary().steps + 1, error.what());
  } catch (const RowError& error) {
    refuse_row<RowError>(filter.summary().steps + 1, error.what());
  }
}

/// A model that learns does so in a pass of its own, since the backward kernel needs the dynamics to stay as they were.
std::vector<Estimate> sample_backwards(Model model, std::span<const Recording> trials, Problem& problem,
                                       Options options, Words& warnings) {
  check_backward_sampling(problem.spec, problem.longest_trial());
  const bool learns = std::ranges::any_of(problem.spec.params(), [](const Param* param) { return param->learn; });
  if (!problem.spec.left_out().empty() || (learns && options.learn)) {
    Filter learner(model, options);
    filter_all(learner, trials);
    Entries learned = ModelAccess::entries(learner.model());
    if (problem.spec.proposal != ProposalKind::bootstrap) forget_proposal(learned);  // its training is not in the model
    model = ModelAccess::make(std::move(learned));
    problem = offline::read_problem(model, trials, options);
    options.learn = false;
  }
  static_cast<Start&>(problem) = complete(problem.spec, problem.rows, "", options);
  Filter filter(model, options);
  const auto sampler = std::make_shared<BackwardSampler>(offline::posterior_of(problem.spec, problem.frames).model,
                                                         problem.rows, options.seed);
  FilterAccess::observe(filter, sampler);
  filter_all(filter, trials);
  warnings = filter.summary().warnings;
  return sampler->finish();
}

/// A model with no proposals learns them first. Its own values are held, unless it leaves some out.
std::vector<Estimate> smooth_variationally(Problem& problem, const std::string& method, const Options& options,
                                           Words& warnings) {
  FitOptions first{.method = method, .run = options};
  first.run.learn = !problem.spec.left_out().empty();
  offline::start(problem, method, options);
  if (!variational::has_proposals(problem)) {
    const int length = problem.settings.length;
    const auto pieces =
        static_cast<std::int64_t>(problem.trials.size() + (length > 0 ? problem.rows.size() / length : 0));
    const std::int64_t enough = kProposalSteps / (pieces / problem.settings.batch + 1) + 1;
    first.epochs = first.run.learn ? std::max(enough, first.epochs) : enough;
    problem.settings.epochs_done = 0;
    problem.spec = variational::train(problem, first);
  }
  return variational::smooth(problem, options, warnings);
}

std::vector<Estimate> smooth_mechanism(Model model, std::span<const Recording> trials, const std::string& method,
                                       const SmoothOptions& options, Options run) {
  if (options.ahead > 0 || method == "svo" || method == "vsmc")
    refuse("a mechanism is smoothed by rts, ffbsi or fixed-lag, and with nothing ahead.");
  const std::vector<RowView> rows = rows_of_trials(trials);
  if (rows.empty()) refuse("there are no rows.");
  const auto spec_for_rows = [&] {
    return spec_of(
        std::make_shared<Mechanism>(read_mechanism(keys_with_options(model, run, rows[0].observation.size()))),
        static_cast<int>(rows[0].observation.size()), static_cast<int>(rows[0].inputs.size()));
  };
  Spec spec = spec_for_rows();
  if (method == "rts") {
    if (spec.mechanism->draws() || spec.emission.has_counts() || spec.mechanism->has_own_likelihood())
      refuse("rts cannot serve counts, random draws or emission.log_density. Use fixed-lag for this model.");
    for (std::size_t t = 0; t < rows.size(); ++t) check_numbered_row(spec, rows[t], t + 1);
    return smooth_mechanism_moments(spec, rows);
  }
  if (is_gaussian(spec.method)) run.method = "svmc";
  const auto finish = [&](Filter& filter, auto& smoother) {
    filter_all(filter, trials);
    if (options.warn) std::ranges::for_each(filter.summary().warnings, options.warn);
    return smoother.finish();
  };
  if (method == "fixed-lag") {
    Filter filter(model, run);
    FixedLagSmoother smoother(filter, options.lag);
    return finish(filter, smoother);
  }
  std::size_t longest = 0;
  for (const Recording& trial : trials) longest = std::max(longest, trial.observations.rows);
  check_backward_sampling(spec, longest);
  if (spec.mechanism->learns() && std::exchange(run.learn, false)) {
    Options learning = run;
    learning.learn = true;
    Filter learner(model, learning);
    filter_all(learner, trials);
    model = learner.model();
    spec = spec_for_rows();
  }
  Filter filter(model, run);
  const auto sampler = std::make_shared<BackwardSampler>(offline::posterior_of(spec, {}).model, rows, run.seed);
  FilterAccess::observe(filter, sampler);
  return finish(filter, *sampler);
}

std::vector<Estimate> smooth_filled(const Model& model, const FilledTrials& filled, const SmoothOptions& options) {
  if (options.ahead > 0 && std::ranges::count(filled.skipped, true) > 0)
    refuse("the times skip steps, so rows ahead are not steps ahead. Write those rows as missing.");
  std::vector<Estimate> estimates = filled.renumbering([&] { return smooth(model, filled.trials, options); });
  std::erase_if(estimates, [&](const Estimate& estimate) { return filled.skipped[estimate.step - 1]; });
  return estimates;
}

}  // namespace

std::vector<Estimate> smooth(const Model& model, std::span<const Recording> trials, const SmoothOptions& options) {
  const std::string method =
      offline::chosen_method(options.method, "smoothing", {"rts", "ffbsi", "fixed-lag", "svo", "vsmc"});
  if (options.ahead < 0 || options.ahead > kMostAhead)
    refuse("ahead must be from 0 to ", kMostAhead, ", not ", options.ahead, ".");
  Options run = options.run;
  run.method.reset();
  run.predictions = false;
  run.decode = false;
  run.covariance = true;
  run.rows = 0;
  for (const Recording& trial : trials) *run.rows += static_cast<std::int64_t>(trial.observations.rows);
  if (is_mechanism(ModelAccess::entries(model), offline::has_times(trials)))
    return smooth_mechanism(model, trials, method, options, run);
  if (const auto filled = offline::fill_steps(model, trials)) return smooth_filled(model, *filled, options);
  const Model used = offline::structured(model, trials, method, run);
  Problem problem = offline::read_problem(used, trials, run);
  std::vector<Estimate> estimates;
  Words warnings;
  std::optional<offline::Screening> screening;  // the particle smoothers have their filter's
  if (method != "fixed-lag" && method != "ffbsi") screening.emplace(problem, warnings);
  if (method == "fixed-lag") {
    Filter filter(used, run);
    FixedLagSmoother smoother(filter, options.lag);
    filter_all(filter, trials);
    estimates = smoother.finish();
    warnings = filter.summary().warnings;
    if (options.ahead > 0) predict_ahead(FilterAccess::posterior(filter), problem.rows, options.ahead, estimates);
  } else {
    if (method == "rts") {
      std::ranges::copy(warn_of_rough_start(problem.spec), std::back_inserter(warnings));
      offline::start(problem, method, run);
    }
    estimates = method == "rts"     ? smooth_exactly(problem.spec, problem.rows)
                : method == "ffbsi" ? sample_backwards(used, trials, problem, run, warnings)
                                    : smooth_variationally(problem, method, run, warnings);
    if (options.ahead > 0)
      predict_ahead(offline::posterior_of(problem.spec, problem.frames), problem.rows, options.ahead, estimates);
  }
  if (options.warn) std::ranges::for_each(warnings, options.warn);
  return estimates;
}

}  // namespace svmc

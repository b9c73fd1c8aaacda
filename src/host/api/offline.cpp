// smooth and fit: the trials are checked, the model is started from them, and a method takes over.
#include "svmc/offline.hpp"

#include "host/analysis/ahead.hpp"
#include "host/analysis/stability.hpp"
#include "host/api/backends.hpp"
#include "host/api/filter_access.hpp"
#include "host/api/preparation.hpp"
#include "host/api/skipped_steps.hpp"
#include "host/kalman/kalman.hpp"
#include "host/kalman/smoother.hpp"
#include "host/mechanism/bank.hpp"
#include "host/mechanism/filter.hpp"
#include "host/select/screen.hpp"
#include "host/select/structure.hpp"
#include "host/smoothing/ffbsi.hpp"
#include "host/variational/learner.hpp"
#include "support/text.hpp"
#include "svmc/parameters.hpp"

namespace svmc {
namespace {

using variational::Piece;
using variational::Problem;

constexpr std::int64_t kMostAhead = 1'000'000;
constexpr std::int64_t kProposalSteps = 2000;
constexpr std::size_t kStartNumbers = 2'000'000;
constexpr std::size_t kStretches = 20;
constexpr std::size_t kShortestStretch = 200;
constexpr double kRateAfterFit = 3e-4;  // the rate that suits a start from nothing would soon undo a fit

std::string chosen_method(const std::string& given, const std::string& job, const Words& methods) {
  std::string method = lower_case(given);
  if (std::ranges::count(methods, method) == 0)
    refuse("the ", job, " method cannot be ", quote(given), ". The choices are ", join(methods, ", "), ".");
  return method;
}

/// The model as the method reads it: with the filter that it rests on, and the dynamics that it takes by default.
Model model_for(Model model, const std::string& method) {
  const Entries& entries = ModelAccess::entries(model);
  const auto found = entries.find("filter.method");
  const bool bootstrap =
      found != entries.end() && lower_case(std::get<std::string>(found->second.value)) == "bootstrap";
  if (method == "rts" || method == "em") {
    const Spec spec = read_spec(ModelAccess::entries(model.set("filter.method", "laplace")));
    const bool unsettled = spec.open && !model.has("emission.family");
    return unsettled || spec.emission.has_counts() ? model : model.set("filter.method", "kalman");
  }
  if (method == "vjf") return model.set("filter.method", "vjf");
  if (method != "fixed-lag" && !model.has("dynamics.kind") && !model.has("dynamics.next"))
    model.set("dynamics.kind", "mlp");
  return bootstrap ? model : model.set("filter.method", "svmc");
}

/// Its spec fits the rows, but may still leave values out.
Problem read_problem(const Model& model, std::span<const Recording> trials, const Options& options) {
  Problem problem{{read_spec(keys_with_options(model, options)), {}}, {}, {}, {}};
  for (const Recording& trial : trials) {
    check_recording(trial);
    const std::size_t length = trial.observations.rows;
    if (length > kMaxParticles) refuse("a trial may have at most ", kMaxParticles, " rows.");
    if (length > 0) problem.trials.push_back({problem.rows.size(), static_cast<int>(length)});
    for (std::size_t t = 0; t < length; ++t) {
      const RowView& row = problem.rows.emplace_back(RowView{trial.observations.row(t), trial.inputs.row(t), t == 0});
      if (problem.rows.size() == 1)
        fit_to_data(problem.spec, static_cast<int>(row.observation.size()), static_cast<int>(row.inputs.size()));
      try {
        check_row(problem.spec, row);
      } catch (const RowError& error) {
        refuse_row<RowError>(problem.rows.size(), error.what());
      }
    }
  }
  if (problem.rows.empty()) refuse("there are no rows.");
  return problem;
}

/// A start is rough anyway, so a long recording gives it only some stretches, evenly spread.
std::vector<RowView> rows_to_start_from(const Problem& problem) {
  const std::size_t length = std::max(kStartNumbers / kStretches / problem.spec.channels, kShortestStretch);
  if (problem.spec.method == Method::kalman || problem.rows.size() <= kStretches * length) return problem.rows;
  std::vector<RowView> rows;
  for (std::size_t k = 0; k < kStretches; ++k) {
    std::ranges::copy(std::span(problem.rows).subspan(k * problem.rows.size() / kStretches, length),
                      std::back_inserter(rows));
    rows[k * length].restart = true;
  }
  return rows;
}

void check_linear(const Spec& spec, const std::string& method) {
  if (suits_laplace(spec)) return;
  refuse(method, " needs linear dynamics and a linear emission, gaussian or of counts. Use ",
         method == "em" ? "svo" : "ffbsi or fixed-lag", " for this model.");
}

/// model_for, with its structure chosen if it does not tell its dimension. Fixed-lag smoothing leaves that to its
/// filter.
Model structured(const Model& given, std::span<const Recording> trials, const std::string& method,
                 const Options& options) {
  Model model = model_for(given, method);
  if (method == "fixed-lag" || !read_spec(ModelAccess::entries(model)).open) return model;
  const Problem open = read_problem(model, trials, {});
  if (is_linear(open.spec.method)) check_linear(open.spec, method);
  Entries keys = ModelAccess::entries(model);
  keys.try_emplace("emission.kind", Entry{"linear", ""});
  return model_for(ModelAccess::make(choose_structure(keys, open.spec, open.rows, options, make_engine).keys), method);
}

/// Withholds from a method what a filter would: see select/screen.hpp. It owns the rows that it leaves in the problem.
class Screening {
 public:
  Screening(Problem& problem, Words& warnings) {
    if (!surveys_channels(problem.spec)) return;
    const HeldRows held = hold_rows(problem.spec, problem.rows);
    Screen screen(problem.spec);
    screen.reset(held.found, held.observations, held.inputs);
    problem.rows = rows_.emplace(screen, problem.rows).views;
    copies = held.found.copies;
    for (const Copy& copy : copies) warnings.push_back(copy_warning(copy, numbered_channel));
    for (Index c = 0; c < problem.spec.channels; ++c) {
      if (held.found.unknown[c])
        warnings.push_back(numbered_channel(c) + " hardly varies, so nothing is learned of it.");
    }
  }

  std::vector<Copy> copies;

 private:
  std::optional<ScreenedRows> rows_;
};

/// Refuses a model that the method cannot serve, and then fills its gaps.
void start(Problem& problem, const std::string& method, const Options& options) {
  Spec& spec = problem.spec;
  if (!is_linear(spec.method)) {
    variational::check_method(spec, method, options);
    problem.settings = variational::read_settings(spec, method, problem.longest_trial());
  } else {
    check_linear(spec, method);
  }
  static_cast<Start&>(problem) = complete(spec, rows_to_start_from(problem), method, options);
}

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

Posterior posterior_of(const Spec& spec, const Frames& frames) {
  const Program program = compile(spec, frames, {});
  return {{spec, program, program.values}, {}, {}};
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
    problem = read_problem(model, trials, options);
    options.learn = false;
  }
  static_cast<Start&>(problem) = complete(problem.spec, problem.rows, "", options);
  Filter filter(model, options);
  const auto sampler =
      std::make_shared<BackwardSampler>(posterior_of(problem.spec, problem.frames).model, problem.rows, options.seed);
  FilterAccess::observe(filter, sampler);
  filter_all(filter, trials);
  warnings = filter.summary().warnings;
  return sampler->finish();
}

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

/// A model with no proposals learns them first. Its own values are held, unless it leaves some out.
std::vector<Estimate> smooth_variationally(Problem& problem, const std::string& method, const Options& options,
                                           Words& warnings) {
  FitOptions first{.method = method, .run = options};
  first.run.learn = !problem.spec.left_out().empty();
  start(problem, method, options);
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

bool has_times(std::span<const Recording> trials) {
  return std::ranges::any_of(trials, [](const Recording& trial) { return !trial.times.empty(); });
}

/// A formula that reads no time takes one step for each row, whatever the gap.
std::optional<FilledTrials> fill_steps(const Model& model, std::span<const Recording> trials) {
  if (!has_times(trials) || model.has("dynamics.next")) return std::nullopt;
  return FilledTrials(trials, model.has("time.step") ? model.get("time.step").values[0] : 0);
}

std::vector<Estimate> smooth_mechanism(const Model& model, std::span<const Recording> trials, const std::string& method,
                                       const SmoothOptions& options, Options run) {
  if (options.ahead > 0 || (method != "rts" && method != "fixed-lag"))
    refuse("a mechanism is smoothed by rts or fixed-lag, and with nothing ahead.");
  const std::vector<RowView> rows = rows_of_trials(trials);
  if (rows.empty()) refuse("there are no rows.");
  if (method == "fixed-lag") {
    run.method = "bootstrap";
    Filter filter(model, run);
    FixedLagSmoother smoother(filter, options.lag);
    filter_all(filter, trials);
    if (options.warn) std::ranges::for_each(filter.summary().warnings, options.warn);
    return smoother.finish();
  }
  const Mechanism mechanism = read_mechanism(ModelAccess::entries(model));
  const Spec outline =
      mechanism.outline(static_cast<int>(rows[0].observation.size()), static_cast<int>(rows[0].inputs.size()));
  if (mechanism.draws() || outline.emission.has_counts())
    refuse("rts cannot serve counts or random draws. Use fixed-lag for this model.");
  for (std::size_t t = 0; t < rows.size(); ++t) {
    try {
      check_row(outline, rows[t]);
    } catch (const RowError& error) {
      refuse_row<RowError>(t + 1, error.what());
    }
  }
  return smooth_moments(mechanism, rows);
}

std::vector<Estimate> smooth_filled(const Model& model, const FilledTrials& filled, const SmoothOptions& options) {
  if (options.ahead > 0 && std::ranges::count(filled.skipped, true) > 0)
    refuse("the times skip steps, so rows ahead are not steps ahead. Write those rows as missing.");
  std::vector<Estimate> estimates = filled.renumbering([&] { return smooth(model, filled.trials, options); });
  std::erase_if(estimates, [&](const Estimate& estimate) { return filled.skipped[estimate.step - 1]; });
  return estimates;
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

std::vector<Estimate> smooth(const Model& model, std::span<const Recording> trials, const SmoothOptions& options) {
  const std::string method = chosen_method(options.method, "smoothing", {"rts", "ffbsi", "fixed-lag", "svo", "vsmc"});
  if (options.ahead < 0 || options.ahead > kMostAhead)
    refuse("ahead must be from 0 to ", kMostAhead, ", not ", options.ahead, ".");
  Options run = options.run;
  run.method.reset();
  run.predictions = false;
  run.decode = false;
  run.covariance = true;
  if (is_mechanism(ModelAccess::entries(model), has_times(trials)))
    return smooth_mechanism(model, trials, method, options, run);
  if (const auto filled = fill_steps(model, trials)) return smooth_filled(model, *filled, options);
  const Model used = structured(model, trials, method, run);
  Problem problem = read_problem(used, trials, run);
  std::vector<Estimate> estimates;
  Words warnings;
  std::optional<Screening> screening;  // the particle smoothers have their filter's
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
      start(problem, method, run);
    }
    estimates = method == "rts"     ? smooth_exactly(problem.spec, problem.rows)
                : method == "ffbsi" ? sample_backwards(used, trials, problem, run, warnings)
                                    : smooth_variationally(problem, method, run, warnings);
    if (options.ahead > 0)
      predict_ahead(posterior_of(problem.spec, problem.frames), problem.rows, options.ahead, estimates);
  }
  if (options.warn) std::ranges::for_each(warnings, options.warn);
  return estimates;
}

Model fit(const Model& model, std::span<const Recording> trials, const FitOptions& options) {
  const std::string method = chosen_method(options.method, "fitting", {"em", "vsmc", "svo", "vjf", "if2"});
  if (options.epochs < 0) refuse("epochs cannot be negative.");
  if (method == "if2") return fit_parameters(model, trials, options);
  if (is_mechanism(ModelAccess::entries(model), has_times(trials)))
    refuse("a mechanism is fitted by if2, not by ", method, ".");
  if (const auto filled = fill_steps(model, trials)) {
    Model fitted = filled->renumbering([&] { return fit(model, filled->trials, options); });
    return filled->step > 0 ? fitted.set("time.step", filled->step) : fitted;
  }
  Model used = structured(model, trials, method, options.run);
  if (method == "vsmc" || method == "svo") {
    if (options.run.particles) used.set("offline.particles", static_cast<double>(*options.run.particles));
    if (!used.has("learning.rate")) used.set("learning.rate", kRateAfterFit);
  }
  Problem problem = read_problem(used, trials, {.threads = options.run.threads});
  variational::check_unfinished_fit(problem.spec, method);
  Words warnings;
  const Screening screening(problem, warnings);
  start(problem, method, options.run);
  problem.spec = method == "em" ? fit_by_em(problem.spec, problem.rows, options) : variational::train(problem, options);
  if (method != "em") fit_prior(problem, trials, options.run);
  describe_copies(screening.copies, problem.spec);
  if (auto warning = warn_of_instability(problem.spec, posterior_of(problem.spec, problem.frames).model))
    warnings.push_back(*warning);
  if (options.warn) std::ranges::for_each(warnings, options.warn);
  return ModelAccess::make(write_spec(problem.spec));
}

}  // namespace svmc

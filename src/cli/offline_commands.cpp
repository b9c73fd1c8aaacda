// The commands that read a whole file first.
#include <algorithm>

#include "cli/arguments.hpp"
#include "cli/console.hpp"
#include "cli/interruption.hpp"
#include "cli/output.hpp"
#include "cli/whole_data.hpp"
#include "support/stopwatch.hpp"
#include "support/text.hpp"

namespace svmc::cli {
namespace {

Filter saved_filter(const Arguments& arguments) {
  return Filter::resume(arguments.resume, {.backend = Backend::reference});
}

/// The keys that started a fit would undo what it has learned since.
void check_sets_on_unfinished_fit(const Model& model, const Arguments& arguments) {
  if (!model.has("offline.epochs_done")) return;
  for (const std::string& set : arguments.sets) {
    if (!lower_case(set).starts_with("offline.") && with_sets(model, {set}).to_toml() != model.to_toml())
      refuse("--set ", set, " would change the model of an unfinished fit. Leave it out: --resume brings the model.");
  }
}

Model given_model(const Arguments& arguments) {
  check_output_paths(arguments);
  return arguments.resume.empty() ? read_model(arguments) : with_sets(saved_filter(arguments).model(), arguments.sets);
}

/// Whether fixed-lag smoothing can start from all that a saved filter learned, and not only from its model.
bool follows_saved_filter(const Arguments& arguments) {
  if (arguments.resume.empty() || !arguments.sets.empty() || arguments.options.particles || arguments.ahead > 0)
    return false;
  const Summary saved = saved_filter(arguments).summary();
  return saved.rows_held == 0 && (saved.method == "svmc" || saved.method == "bootstrap");
}

void smooth_with_lag(const Arguments& arguments, const Model& model, std::int64_t lag) {
  Options options = arguments.options;
  options.method.reset();
  if (follows_saved_filter(arguments))
    return stream_smoothed(arguments, Filter::start_from(arguments.resume, options), lag);
  if (Filter(model).summary().method != "bootstrap") options.method = "svmc";
  stream_smoothed(arguments, Filter(model, options), lag);
}

}  // namespace

void smooth_command(const Arguments& arguments) {
  const std::string method = lower_case(arguments.options.method.value_or("rts"));
  if (arguments.lag && method != "fixed-lag") refuse("--lag is for --method fixed-lag.");
  const std::int64_t lag = arguments.lag.value_or(SmoothOptions().lag);
  const Model model = given_model(arguments);
  const bool streams = method == "fixed-lag" && arguments.reading.time.empty() && follows_saved_filter(arguments);
  if (!arguments.resume.empty() && !streams && !saved_filter(arguments).functions().empty())
    refuse("what the filter has learned of its functions is not in its model. Give --model, and the earlier rows too.");
  if (method == "fixed-lag" && !arguments.resume.empty() && model.has("dynamics.kernel") &&
      !follows_saved_filter(arguments))
    warn("with --set, --particles or --ahead, only the saved model is taken, so its GP is learned anew.");
  if (method == "fixed-lag" && arguments.ahead == 0 && arguments.reading.time.empty())
    return smooth_with_lag(arguments, model, lag);
  const WholeData data(arguments, model);
  const Stopwatch watch;
  const std::vector<Estimate> estimates = data.naming_lines([&] {
    return smooth(data.naming_columns(model.for_channels(data.source.channel_names())), data.trials,
                  {method, lag, arguments.ahead, arguments.options, warn});
  });
  Summary summary{.steps = std::ssize(estimates), .seconds = watch.seconds(), .method = method};
  Output out(arguments.out);
  std::vector<double> times;
  for (const Recording& trial : data.trials) times.insert(times.end(), trial.times.begin(), trial.times.end());
  write_smoothed_header(out, estimates[0].mean.size(), model.state_names(), estimates[0].prediction.size(),
                        !times.empty());
  for (std::size_t t = 0; t < estimates.size(); ++t) {
    write_smoothed(out, estimates[t], estimates[0].mean.size(),
                   times.empty() ? std::span(times) : std::span(&times[t], 1));
    summary.log_evidence += estimates[t].log_evidence;
  }
  out.flush();
  if (arguments.summary.empty()) return;
  write_smoothed_summary(
      arguments.summary, summary,
      arguments.ahead > 0 ? std::optional(r_squared(data.trials, estimates, arguments.ahead)) : std::nullopt);
}

/// The fitted model then filters the data once, so that what is saved can forecast or go on.
void fit_command(const Arguments& arguments) {
  if (lower_case(arguments.options.method.value_or("")) == "if2") return maximise_command(arguments);
  if (arguments.starts || !arguments.devices.empty() || !(arguments.checkpoint + arguments.report).empty())
    refuse("--starts, --devices, --checkpoint and --report are for --method if2.");
  const Model start = given_model(arguments);
  if (!arguments.resume.empty()) check_sets_on_unfinished_fit(saved_filter(arguments).model(), arguments);
  const WholeData data(arguments, start);
  const Stopwatch watch;
  const auto save = [&](Filter& filter) {
    note_reading(filter, arguments, data.source);
    if (!arguments.save.empty()) filter.save(arguments.save);
  };
  ProgressBar bar(true, "epochs");
  FitOptions options{.method = lower_case(arguments.options.method.value_or("em")),
                     .epochs = arguments.epochs,
                     .run = arguments.options,
                     .warn = warn};
  options.progress = [&](std::int64_t epoch, double /*log_evidence*/) {
    bar.update(epoch + 1, static_cast<double>(epoch + 1) / static_cast<double>(arguments.epochs));
    if (interrupted())
      throw std::runtime_error(concat("stopped by a signal, and saved after epoch ", epoch + 1,
                                      ". Go on with --resume, in place of --model and --set."));
  };
  options.checkpoint = [&](const Model& so_far) {
    Filter filter(so_far);
    save(filter);
  };
  if (!arguments.save.empty()) catch_interruptions();
  const Model fitted = data.naming_lines(
      [&] { return fit(data.naming_columns(start.for_channels(data.source.channel_names())), data.trials, options); });
  options.checkpoint(fitted);
  write_whole(arguments.out, data.naming_columns(fitted).to_toml());
  if (arguments.save.empty() && arguments.summary.empty()) return;

  const Options& asked = arguments.options;
  Filter filter(fitted, {.backend = options.method == "em" ? Backend::automatic : asked.backend,
                         .seed = asked.seed,
                         .threads = asked.threads,
                         .learn = false});
  for (const Recording& trial : data.trials) {
    filter.start_trial();
    filter.run(trial);
  }
  save(filter);
  Summary summary = filter.summary();
  std::ranges::for_each(summary.warnings, warn);
  summary.seconds = watch.seconds();
  if (!arguments.summary.empty()) write_summary(arguments.summary, summary, fitted);
}

}  // namespace svmc::cli

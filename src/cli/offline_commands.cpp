// The commands that read a whole file first.
#include <chrono>

#include "cli/console.hpp"
#include "cli/data_source.hpp"
#include "cli/interruption.hpp"
#include "cli/output.hpp"
#include "host/io/text.hpp"

namespace svmc::cli {
namespace {

using Clock = std::chrono::steady_clock;

std::vector<Recording> read_trials(DataSource& source) {
  std::vector<Recording> trials;
  for (Batch batch; source.read(batch, 4096);) {
    if (trials.empty() || batch.starts_trial) {
      trials.push_back(batch.recording);
      continue;
    }
    for (const auto part : {&Recording::observations, &Recording::inputs}) {
      Matrix& all = trials.back().*part;
      const Matrix& more = batch.recording.*part;
      all.rows += more.rows;
      all.values.insert(all.values.end(), more.values.begin(), more.values.end());
    }
  }
  return trials;
}

Model given_model(const Arguments& arguments) {
  check_output_paths(arguments);
  if (arguments.resume.empty()) return read_model(arguments);
  return with_sets(Filter::resume(arguments.resume, {.backend = Backend::reference}).model(), arguments);
}

double seconds_since(Clock::time_point start) { return std::chrono::duration<double>(Clock::now() - start).count(); }

}  // namespace

void smooth_command(const Arguments& arguments) {
  const std::string method = lower_case(arguments.options.method.value_or("rts"));
  if (arguments.lag && method != "fixed-lag") refuse("--lag is for --method fixed-lag.");
  const std::int64_t lag = arguments.lag.value_or(SmoothOptions().lag);
  const Model model = given_model(arguments);
  if (method == "fixed-lag" && arguments.ahead == 0) return stream_smoothed(arguments, model, lag);
  DataSource source(arguments.data);
  const std::vector<Recording> trials = read_trials(source);
  const auto began = Clock::now();
  const std::vector<Estimate> estimates = smooth(model, trials, {method, lag, arguments.ahead, arguments.options});
  Summary summary{.steps = std::ssize(estimates), .seconds = seconds_since(began), .method = method};
  Output out(arguments.out);
  write_smoothed_header(out, estimates[0].mean.size(), estimates[0].prediction.size());
  for (const Estimate& estimate : estimates) {
    write_smoothed(out, estimate);
    summary.log_evidence += estimate.log_evidence;
  }
  out.flush();
  if (arguments.summary.empty()) return;
  write_summary(arguments.summary, summary, model,
                arguments.ahead > 0 ? std::optional(r_squared(trials, estimates, arguments.ahead)) : std::nullopt);
}

/// The fitted model then filters the data once, so that what is saved can forecast or go on.
void fit_command(const Arguments& arguments) {
  const Model start = given_model(arguments);
  DataSource source(arguments.data);
  const std::vector<Recording> trials = read_trials(source);
  const auto began = Clock::now();
  const auto save = [&](Filter& filter) {
    note_input_names(filter, source.input_names());
    if (!arguments.save.empty()) filter.save(arguments.save);
  };
  ProgressBar bar(true, "epochs");
  FitOptions options{.method = lower_case(arguments.options.method.value_or("em")),
                     .epochs = arguments.epochs,
                     .run = arguments.options};
  options.progress = [&](std::int64_t epoch, double /*log_evidence*/) {
    bar.update(epoch + 1, static_cast<double>(epoch + 1) / static_cast<double>(arguments.epochs));
    if (interrupted())
      throw std::runtime_error(
          concat("stopped by a signal, and saved after epoch ", epoch + 1, ". Go on with --resume."));
  };
  options.checkpoint = [&](const Model& so_far) {
    Filter filter(so_far);
    save(filter);
  };
  if (!arguments.save.empty()) catch_interruptions();
  const Model fitted = fit(start, trials, options);
  options.checkpoint(fitted);
  write_whole(arguments.out, fitted.to_toml());
  if (arguments.save.empty() && arguments.summary.empty()) return;

  const Options& asked = arguments.options;
  Filter filter(fitted, {.backend = options.method == "em" ? Backend::automatic : asked.backend,
                         .seed = asked.seed,
                         .threads = asked.threads,
                         .learn = false});
  for (const Recording& trial : trials) {
    filter.start_trial();
    filter.run(trial);
  }
  save(filter);
  Summary summary = filter.summary();
  summary.seconds = seconds_since(began);
  if (!arguments.summary.empty()) write_summary(arguments.summary, summary, fitted);
}

}  // namespace svmc::cli

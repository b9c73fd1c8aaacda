// The commands that read a whole file first.
#include <array>
#include <chrono>

#include "cli/console.hpp"
#include "cli/data_source.hpp"
#include "cli/output.hpp"
#include "host/io/text.hpp"

namespace svmc::cli {
namespace {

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
  return Filter::resume(arguments.resume, {.backend = Backend::reference}).model();
}

}  // namespace

void smooth_command(const Arguments& arguments) {
  const Model model = given_model(arguments);
  DataSource source(arguments.data);
  const std::vector<Estimate> estimates =
      smooth(model, read_trials(source), {arguments.options.method.value_or("rts")});
  Matrix means{estimates.size(), estimates[0].mean.size()};
  Matrix sds = means;
  for (const Estimate& estimate : estimates) {
    means.values.insert(means.values.end(), estimate.mean.begin(), estimate.mean.end());
    sds.values.insert(sds.values.end(), estimate.sd.begin(), estimate.sd.end());
  }
  Output out(arguments.out);
  out.table({{"mean_", &means}, {"sd_", &sds}}, true);
  out.flush();
}

/// The fitted model then filters the data once, so that what is saved can forecast or go on.
void fit_command(const Arguments& arguments) {
  const Model start = given_model(arguments);
  DataSource source(arguments.data);
  const std::vector<Recording> trials = read_trials(source);
  const auto began = std::chrono::steady_clock::now();
  ProgressBar bar(true, "epochs");
  const auto progress = [&](std::int64_t epoch, double /*log_evidence*/) {
    bar.update(epoch, static_cast<double>(epoch) / static_cast<double>(arguments.epochs));
  };
  Filter filter(fit(start, trials, {arguments.options.method.value_or("em"), arguments.epochs, progress}));
  for (const Recording& trial : trials) {
    filter.start_trial();
    filter.run(trial);
  }
  Summary summary = filter.summary();
  summary.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
  note_input_names(filter, source.input_names());
  if (!arguments.save.empty()) filter.save(arguments.save);
  if (!arguments.summary.empty()) write_summary(arguments.summary, summary, filter.model());
  Output out(arguments.out);
  out.text(filter.model().to_toml());
  out.flush();
}

}  // namespace svmc::cli

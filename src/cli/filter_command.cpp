// svmc filter, and fixed-lag smoothing: file → rows → filter → results → file, in one pass.
#include <algorithm>
#include <array>
#include <deque>
#include <utility>

#include "cli/arguments.hpp"
#include "cli/console.hpp"
#include "cli/interruption.hpp"
#include "cli/output.hpp"
#include "report/report.hpp"
#include "support/new_warnings.hpp"
#include "support/table_checks.hpp"
#include "support/text.hpp"

namespace svmc::cli {
namespace {

/// A filter that learns waits for its GPU once in so many rows. A batch that ends there adds no wait of its own.
constexpr std::size_t kRowsBetweenWaits = 32;

Filter make_filter(const Arguments& arguments, const std::string& targets) {
  Options options = arguments.options;
  options.targets = targets;
  options.covariance = false;  // no column has it
  if (!arguments.resume.empty()) return Filter::resume(arguments.resume, options);
  if (!arguments.start_from.empty()) return Filter::start_from(arguments.start_from, options);
  return Filter(read_model(arguments), options);
}

class FilterRun {
 public:
  FilterRun(const Arguments& arguments, Filter filter, std::optional<TableReader> source,
            std::optional<std::int64_t> lag = {})
      : arguments_(arguments),
        filter_(std::move(filter)),
        source_(source ? std::move(*source) : open_data(arguments, filter_.model().channels())),
        out_(arguments.out),
        bar_(!out_.is_terminal(), "rows"),
        states_(filter_.model().state_names()),
        lines_(filter_.summary().rows_held),
        times_(is_timed() ? lines_.size() : 0, NAN),
        steps_before_(filter_.summary().steps) {
    if (const auto rows = source_.expected_rows()) filter_.expect_rows(*rows);
    if (lag) smoother_.emplace(filter_, *lag);
    note_reading(filter_, arguments, source_);
    channels_ = noted_channel_names(filter_);
    pass_on_warnings();
    if (!arguments.resume.empty() && filter_.notes().contains("trial")) source_.trial() = filter_.notes()["trial"];
    if (!source_.has_trials() && arguments.resume.empty()) check_trial_order(source_, labels_, 0, "");
    if (source_.trial()) trials_ = std::ranges::find(labels_, *source_.trial()) - labels_.begin() + 1;
  }

  /// Whatever stops the run, the rows that it has filtered are saved.
  void run() {
    if (!arguments_.save.empty()) catch_interruptions();
    try {
      stream();
    } catch (const InputError&) {
      write_deferred();
      if (has_header_) save();
      if (has_header_) finish_smoothing();
      throw;
    } catch (const std::system_error&) {
      if (has_header_) save();
      throw;
    }
    save();
    if (!arguments_.summary.empty()) write_summary(arguments_.summary, filter_.summary(), filter_.model());
    if (!arguments_.report.empty()) write_report();
    if (interrupted()) throw std::runtime_error(concat("stopped by a signal, and saved after row ", rows_taken(), "."));
  }

 private:
  void stream() {
    Batch batch;
    while (!interrupted() && read(batch)) {
      if (batch.starts_trial) check_trial_order(source_, labels_, trials_++, source_.trial().value_or(""));
      if (batch.starts_trial) filter_.start_trial();
      lines_.insert(lines_.end(), batch.lines.begin(), batch.lines.end());
      times_.insert(times_.end(), batch.recording.times.begin(), batch.recording.times.end());
      feed([&] { filter_.run(batch.recording); });
      pace(batch.lines.size());
      if (arguments_.save_every > 0 && rows_taken() % arguments_.save_every == 0) save();
    }
    if (interrupted()) return write_deferred();
    feed([&] { filter_.flush(); });
    write_deferred();
    if (!has_header_) write_header(filter_.summary().dim);
    finish_smoothing();
    out_.flush();
  }

  void finish_smoothing() {
    if (!smoother_) return;
    for (const Estimate& estimate : smoother_->finish()) write_smoothed(out_, estimate, dim_);
    out_.flush();
  }

  bool is_timed() const { return !arguments_.reading.time.empty(); }
  std::int64_t rows_taken() const { return filter_.summary().steps + filter_.summary().rows_held; }

  void save() {
    if (arguments_.save.empty()) return;
    if (rows_taken() == 0 && std::filesystem::exists(arguments_.save))
      return warn(arguments_.save + " is left as it was, since there were no rows.");
    write_deferred();
    if (source_.trial()) filter_.notes()["trial"] = *source_.trial();
    filter_.save(arguments_.save);
    if (arguments_.options.live) feed([&] { filter_.run({}); });  // saving has caught up
  }

  void write_report() { write_whole(arguments_.report, report::page(filter_, trace_, source_.name(), channels_)); }

  /// Good rows that were held when a bad one came still get their results.
  bool read(Batch& batch) {
    try {
      const std::int64_t every = arguments_.save_every;
      return source_.read(batch,
                          every > 0 ? std::min<std::size_t>(batch_size_, every - rows_taken() % every) : batch_size_);
    } catch (const InputError&) {
      feed([&] { filter_.flush(); });
      throw;
    }
  }

  /// Writes what a call produced, even if it threw, and says where in the file a refusal lies.
  template <class Call>
  void feed(Call call) {
    try {
      call();
    } catch (const NoFitError& error) {
      write_estimates();
      refuse(source_.name(), ":", lines_.front(), ": ", error.what());
    } catch (const RowError& error) {
      write_estimates();
      const long long line = lines_[filter_.summary().rows_held];
      filter_.flush();
      write_estimates();
      refuse(source_.name(), ":", line, ": ", error.what());
    } catch (const InputError& error) {
      refuse(naming_the_file(error.what()));
    }
    write_estimates();
  }

  std::string naming_the_file(std::string message) const {
    const std::string_view data = "the data have";
    const std::size_t at = message.find(data);
    if (at == std::string::npos) return message;
    message.replace(at, data.size(), source_.name() + " has");
    return looks_transposed(2, std::ssize(channels_)) ? message + " If it has a column for each step, use --transpose."
                                                      : message;
  }

  void write_header(std::size_t dim) {
    smoother_ ? write_smoothed_header(out_, dim, states_) : write_filtered_header(dim);
    if (steps_before_ > 0) out_.go_on_after(steps_before_);
    has_header_ = true;
    dim_ = dim;
  }

  void write_filtered_header(std::size_t dim) {
    for (const char* name : {"step", "log_evidence", "ess"}) out_.cell(name);
    out_.names("mean_", dim, states_);
    out_.names("sd_", dim, states_);
    const Names parameters = filter_.parameter_names();
    for (const char* prefix : {"mean_", "sd_"}) out_.names(prefix, parameters.size(), parameters);
    out_.names("pred_", arguments_.options.predictions ? channels_.size() : 0);
    for (const char* prefix : {"decoded_", "decoded_sd_"})
      out_.names(prefix, arguments_.options.decode ? channels_.size() : 0);
    const Names targets = filter_.target_names();
    for (const char* prefix : {"target_", "target_sd_"}) out_.names(prefix, targets.size(), targets);
    if (filter_.summary().method == "vjf") {
      for (const char* name : {"reconstruction", "dynamics", "entropy", "penalty"}) out_.cell(name);
    }
    for (const double percent : arguments_.options.quantiles) out_.names(quantile_prefix(percent), dim, states_);
    out_.names("best_", arguments_.options.best_particle ? dim : 0, states_);
    if (is_timed()) out_.cell("time");
    out_.end_row();
  }

  /// While the structure may yet change, a file's results wait, so that the header has a column for every coordinate.
  void write_estimates() {
    constexpr std::size_t kMostDeferred = 100'000;
    const std::span<const Estimate> estimates = filter_.estimates();
    lines_.erase(lines_.begin(), lines_.begin() + std::ssize(estimates));
    if (has_header_) return write(estimates);
    deferred_.insert(deferred_.end(), estimates.begin(), estimates.end());
    const bool waits = filter_.summary().provisional && source_.progress() >= 0 && deferred_.size() < kMostDeferred;
    waits ? pass_on_warnings() : write_deferred();
  }

  void write_deferred() {
    if (deferred_.empty()) return pass_on_warnings();
    if (arguments_.options.backend == Backend::automatic)
      note(concat("running on the ", filter_.summary().backend, " back end."));
    const std::vector<Estimate> estimates = std::exchange(deferred_, {});
    const auto size = [](const Estimate& estimate) { return estimate.mean.size(); };
    write_header(size(*std::ranges::max_element(estimates, {}, size)));
    write(estimates);
  }

  void write(std::span<const Estimate> estimates) {
    for (const Estimate& estimate : estimates) {
      if (estimate.mean.size() > dim_ && !std::exchange(told_of_columns_, true))
        warn(concat("from row ", estimate.step, " the state has ", estimate.mean.size(),
                    " coordinates, of which these results show ", dim_,
                    ". A run that resumes the filter shows them all."));
      if (smoother_) continue;
      out_.cells(std::array{static_cast<double>(estimate.step), estimate.log_evidence, estimate.ess});
      out_.cells(estimate.mean, dim_);
      out_.cells(estimate.sd, dim_);
      out_.cells(estimate.parameter_mean);
      out_.cells(estimate.parameter_sd);
      out_.cells(estimate.prediction);
      out_.cells(estimate.decoded);
      out_.cells(estimate.decoded_sd);
      out_.cells(estimate.target);
      out_.cells(estimate.target_sd);
      out_.cells(estimate.terms);
      for (std::size_t k = 0; k < estimate.quantiles.rows; ++k) out_.cells(estimate.quantiles.row(k), dim_);
      if (arguments_.options.best_particle) out_.cells(estimate.best, dim_);
      if (is_timed()) {
        out_.cell(times_.front());
        times_.pop_front();
      }
      out_.end_row();
      if (!arguments_.report.empty()) trace_.see(estimate);
    }
    for (const Estimate& estimate : smoother_ ? smoother_->take() : std::vector<Estimate>())
      write_smoothed(out_, estimate, dim_);
    out_.flush();
    pass_on_warnings();
  }

  void pass_on_warnings() { std::ranges::for_each(new_warnings_.among(filter_.summary().warnings), warn); }

  /// Sizes batches to about 50 ms, so that results and the bar keep moving however slow a row is.
  void pace(std::size_t rows) {
    const Summary summary = filter_.summary();
    const double seconds = summary.seconds - std::exchange(seconds_, summary.seconds);
    const double affordable = 0.05 * static_cast<double>(rows) / std::max(seconds, 1e-9);
    const double roomy = std::max(1.0, 1e6 / static_cast<double>(channels_.size()));
    batch_size_ = static_cast<std::size_t>(
        std::clamp(affordable, 1.0, std::min({1024.0, roomy, 4.0 * static_cast<double>(batch_size_)})));
    if (summary.backend == "cuda") batch_size_ += -(rows_taken() + batch_size_) % kRowsBetweenWaits;
    bar_.update(summary.steps, source_.progress());
    if (source_.progress() < 0 && summary.rows_held > 0 && !std::exchange(told_of_wait_, true)) {
      note(concat("holding the first ", summary.warmup,
                  " rows to start the model from; their results will follow. filter.warmup sets how many."));
    }
  }

  const Arguments& arguments_;
  Filter filter_;
  std::optional<FixedLagSmoother> smoother_;
  TableReader source_;
  Names channels_;
  Output out_;
  ProgressBar bar_;
  report::Trace trace_;
  Names states_;
  Names labels_ = filter_.model().trial_labels();
  std::size_t trials_ = 0;       ///< that have begun
  std::deque<long long> lines_;  ///< of the rows that have no result yet
  std::deque<double> times_;     ///< of those whose results are not yet written
  std::int64_t steps_before_;    ///< those of a resumed filter
  NewWarnings new_warnings_;
  std::size_t batch_size_ = 1;
  double seconds_ = 0;
  std::vector<Estimate> deferred_;  ///< until there is a header
  std::size_t dim_ = 0;             ///< the header's
  bool has_header_ = false;
  bool told_of_columns_ = false;
  bool told_of_wait_ = false;
};

}  // namespace

void filter_command(const Arguments& arguments) {
  check_output_paths(arguments);
  std::optional<TableReader> source;
  if (!arguments.reading.targets.empty() && arguments.start_from.empty()) source = open_data(arguments);
  Filter filter = make_filter(arguments, source ? source->targets() : "");
  if (!arguments.start_from.empty()) source = open_new_recording(arguments, filter);
  FilterRun(arguments, std::move(filter), std::move(source)).run();
}

void stream_smoothed(const Arguments& arguments, Filter filter, std::int64_t lag) {
  FilterRun(arguments, std::move(filter), {}, lag).run();
}

}  // namespace svmc::cli

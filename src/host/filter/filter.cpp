// The public Filter: checks rows, holds the warm-up, and hands the rest to an Estimator.
#include "svmc/filter.hpp"

#include <chrono>
#include <exception>
#include <utility>

#include "cuda/cuda_engine.hpp"
#include "host/filter/backends.hpp"
#include "host/filter/estimator.hpp"
#include "host/filter/row_queue.hpp"
#include "host/gaussian/kalman.hpp"
#include "host/io/text.hpp"

namespace svmc {
namespace {

constexpr int kMostThreads = 4096;

Spec spec_with_options(const Model& model, const Options& options) {
  Entries entries = ModelAccess::entries(model);
  if (options.method) put(entries, "filter.method", {*options.method, ""});
  if (options.particles) put(entries, "filter.particles", {scalar(static_cast<double>(*options.particles)), ""});
  if (options.ess_threshold) put(entries, "filter.ess_threshold", {scalar(*options.ess_threshold), ""});
  if (options.threads < 0 || options.threads > kMostThreads)
    refuse("threads must be from 0 to ", kMostThreads, ", not ", options.threads, ".");
  return read_spec(entries);
}

void check_recording(const Recording& recording) {
  for (const Matrix* matrix : {&recording.observations, &recording.inputs}) {
    if (matrix->values.size() != matrix->rows * matrix->columns) {
      refuse("a matrix said to be ", matrix->rows, " × ", matrix->columns, " has ",
             count_of(std::ssize(matrix->values), "value"), ".");
    }
  }
  if (recording.inputs.columns > 0 && recording.inputs.rows != recording.observations.rows) {
    refuse("there are ", recording.observations.rows, " rows of observations but ", recording.inputs.rows,
           " of inputs.");
  }
}

class Stopwatch {
 public:
  explicit Stopwatch(double& total) : total_(total) {}
  Stopwatch(const Stopwatch&) = delete;
  Stopwatch& operator=(const Stopwatch&) = delete;
  ~Stopwatch() { total_ += std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count(); }

 private:
  double& total_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

}  // namespace

struct Filter::Impl {
  Impl(const Model& model, const Options& given)
      : options(given), spec(spec_with_options(model, given)), warmup(spec.rows_to_hold()) {
    if (is_gaussian(spec.method)) check_gaussian_method(spec, options);
    require_backend(options);
    waiting.mean.resize(spec.dim);
    waiting.sd.resize(spec.dim);
  }

  /// Takes rows up to the first that is refused, and then throws for that one.
  void feed(std::span<RowView> rows) {
    if (rows.empty()) return;
    if (spec.channels == 0) meet_data(rows[0]);
    std::exception_ptr refusal;
    std::size_t good = 0;
    try {
      for (; good < rows.size(); ++good) check_row(spec, rows[good]);
    } catch (const RowError&) {
      refusal = std::current_exception();
    }
    rows = rows.first(good);
    for (; !estimator && !rows.empty(); rows = rows.subspan(1)) {
      rows[0].restart = std::exchange(restart, false);
      queue.push(rows[0]);
      if (queue.size() >= warmup) start();
    }
    if (estimator) drain();
    if (!rows.empty()) {
      filter([&](bool restarting) {
        rows[0].restart = restarting;
        estimator->run(rows, results);
      });
    }
    if (refusal) std::rethrow_exception(refusal);
  }

  void meet_data(const RowView& row) {
    Spec fitted = spec;
    fit_to_data(fitted, static_cast<int>(row.observation.size()), static_cast<int>(row.inputs.size()));
    spec = std::move(fitted);
    warmup = spec.rows_to_hold();
  }

  void start() {
    Spec complete = spec;
    const Frames frames = start_from_data(complete, queue.as_matrices(spec.channels, spec.inputs), options.seed);
    estimator = is_gaussian(spec.method) ? make_gaussian_filter(complete, options)
                                         : make_particle_filter(complete, frames, options);
  }

  /// A refused row is dropped. If it was to start a trial, the next row does.
  void drain() {
    if (queue.size() == 0) return;
    const std::vector<RowView> rows = queue.views();
    const std::int64_t before = results.steps();
    try {
      estimator->run(rows, results);
    } catch (const NoFitError&) {
      const std::int64_t done = results.steps() - before;
      queue.pop(done + 1);
      if (rows[done].restart && queue.size() > 0) queue.restart();
      restart = restart || (rows[done].restart && queue.size() == 0);
      throw;
    }
    queue.pop(queue.size());
  }

  /// Calls run(restart) on rows that are not held.
  template <class Run>
  void filter(Run run) {
    const std::int64_t before = results.steps();
    const bool restarting = std::exchange(restart, false);
    try {
      run(restarting);
    } catch (const NoFitError&) {
      restart = restarting && results.steps() == before;
      throw;
    }
  }

  void feed(const Recording& recording) {
    check_recording(recording);
    views.clear();
    for (std::size_t t = 0; t < recording.observations.rows; ++t)
      views.push_back({recording.observations.row(t), recording.inputs.row(t)});
    feed(views);
  }

  void feed(DeviceRecording rows) {
    if (options.backend != Backend::cuda) refuse("rows on a device need the cuda back end.");
    if (rows.rows > 0 && (rows.observations == nullptr || (rows.inputs == nullptr && rows.input_count > 0)))
      refuse("a pointer to rows on the device is null.");
    const auto fits = [&] {
      return std::cmp_equal(rows.channels, spec.channels) && std::cmp_equal(rows.input_count, spec.inputs);
    };
    while (rows.rows > 0 && !(estimator && estimator->takes_device_rows() && queue.size() == 0 && fits())) {
      const std::size_t count =
          estimator ? rows.rows : std::clamp<std::size_t>(warmup - std::min(warmup, queue.size()), 1, rows.rows);
      const auto take = [&](const float*& from, std::size_t columns) {
        return Matrix{count, columns,
                      copy_from_device(std::exchange(from, from + count * columns), count * columns, options.device,
                                       options.stream)};
      };
      feed(Recording{take(rows.observations, rows.channels), take(rows.inputs, rows.input_count)});
      rows.rows -= count;
    }
    if (rows.rows > 0) filter([&](bool restarting) { estimator->run_on_device(rows, restarting, results); });
  }

  /// The frame of every call that filters.
  template <class Call>
  std::span<const Estimate> timed(Call call) {
    const Stopwatch stopwatch(seconds);
    results.clear();
    call();
    return results.view();
  }

  const Estimator& started() const {
    if (!estimator || results.steps() == 0)
      refuse("the filter has not started: ",
             queue.size() > 0 ? "its rows are held for the warm-up. Call flush() to end it." : "it has had no rows.");
    return *estimator;
  }

  Options options;
  Spec spec;
  std::int64_t warmup;
  bool restart = true;
  RowQueue queue;
  std::unique_ptr<Estimator> estimator;
  Results results;
  Estimate waiting;
  std::vector<RowView> views;
  double seconds = 0;
};

Filter::Filter(const Model& model, const Options& options) : impl_(std::make_unique<Impl>(model, options)) {}
Filter::Filter(Filter&&) noexcept = default;
Filter& Filter::operator=(Filter&&) noexcept = default;
Filter::~Filter() = default;

const Estimate& Filter::step(std::span<const double> observation, std::span<const double> inputs) {
  RowView row{observation, inputs};
  const std::span<const Estimate> produced = impl_->timed([&] { impl_->feed(std::span(&row, 1)); });
  return produced.empty() ? impl_->waiting : produced.back();
}

std::span<const Estimate> Filter::run(const Recording& recording) {
  return impl_->timed([&] { impl_->feed(recording); });
}

std::span<const Estimate> Filter::run_on_device(const DeviceRecording& recording) {
  return impl_->timed([&] { impl_->feed(recording); });
}

std::span<const Estimate> Filter::flush() {
  return impl_->timed([&] {
    if (!impl_->estimator && impl_->queue.size() > 0) impl_->start();
    impl_->drain();
  });
}

std::span<const Estimate> Filter::estimates() const { return impl_->results.view(); }

void Filter::start_trial() { impl_->restart = true; }

Particles Filter::particles() const { return impl_->started().particles(); }

DeviceParticles Filter::device_particles() const {
  const std::optional<DeviceParticles> view = impl_->started().device_particles();
  if (!view)
    refuse("the particles are not on a device: the filter runs on the ", impl_->started().backend(), " back end.");
  return *view;
}

Model Filter::model() const {
  return ModelAccess::make(write_spec(impl_->estimator ? impl_->estimator->learned() : impl_->spec));
}

Summary Filter::summary() const {
  const Estimator* estimator = impl_->estimator.get();
  return {.steps = impl_->results.steps(),
          .log_evidence = impl_->results.log_evidence(),
          .seconds = impl_->seconds,
          .method = method_name(impl_->spec),
          .backend = estimator != nullptr ? estimator->backend() : "",
          .kernel_launches = estimator != nullptr ? estimator->kernel_launches() : 0,
          .rows_held = impl_->queue.size(),
          .warmup = impl_->warmup};
}

}  // namespace svmc

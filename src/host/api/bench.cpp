#include "svmc/bench.hpp"

#include <cmath>
#include <iomanip>
#include <utility>

#include "cuda/cuda_engine.hpp"
#include "host/api/backends.hpp"
#include "host/api/filter_access.hpp"
#include "host/api/preparation.hpp"
#include "host/compile/program.hpp"
#include "host/engine/arena.hpp"
#include "host/model/mechanism.hpp"
#include "host/start/start.hpp"
#include "math/scalar_lanes.hpp"
#include "support/backend_names.hpp"
#include "support/stopwatch.hpp"
#include "svmc/simulate.hpp"

namespace svmc {
namespace {

constexpr std::int64_t kFewestParticles = 1000;

/// A batch is long enough to hide the wait at its end, and the median of five sets aside another program's burst.
constexpr double kBatchSeconds = 0.02;
constexpr std::size_t kMostBatchRows = 256;
constexpr std::size_t kBatches = 5;
constexpr std::size_t kSimulatedRows = 2 + (kBatches + 2) * kMostBatchRows;

/// A model, and rows that it might have produced.
struct Workload {
  Workload(const NamedModel& named, const Options& options) : name(named.name), model(named.model) {
    const Entries keys = keys_with_options(model, options);
    const auto mechanism = is_mechanism(keys) ? std::make_shared<Mechanism>(read_mechanism(keys)) : nullptr;
    Spec spec = mechanism ? spec_of(mechanism) : read_spec(keys);
    if (spec.method > Method::bootstrap) refuse("the ", method_name(spec), " method has no particles to time.");
    const auto inputs = static_cast<std::size_t>(mechanism ? mechanism->inputs : implied_inputs(spec));
    data.inputs = {kSimulatedRows, inputs, std::vector<double>(kSimulatedRows * inputs)};
    math::draw_normals<DoubleLanes>({options.seed, 0, math::Purpose::start}, 0, 0, data.inputs.values.data(),
                                    static_cast<int>(data.inputs.values.size()));
    data.observations = simulate(model, {kSimulatedRows, options.seed, data.inputs}).observations;
    if (!mechanism) fit_to_data(spec, static_cast<int>(data.observations.columns), static_cast<int>(inputs));
    numbers = 1 + (mechanism ? mechanism->dim() : compile(spec, frames_of(spec, {}), {}).layout.record.size);
  }

  Recording rows(std::size_t first, std::size_t count) const {
    const auto part = [&](const Matrix& all) {
      const auto values = std::span(all.values).subspan(first * all.columns, count * all.columns);
      return Matrix{count, all.columns, {values.begin(), values.end()}};
    };
    return {part(data.observations), part(data.inputs)};
  }

  /// A particle's record and weight, in the old cloud and the new. A row must read one and write the other.
  double bytes(Backend backend) const {
    return 2.0 * numbers * (backend == Backend::reference || model.is_mechanism() ? sizeof(double) : sizeof(float));
  }

  std::string name;
  Model model;
  Recording data;
  int numbers;
};

template <class Sample>
double median_of(std::size_t count, Sample sample) {
  std::vector<double> all(count);
  std::ranges::generate(all, sample);
  std::ranges::sort(all);
  return all[count / 2];
}

Timing time_rows(const Workload& work, const Options& options) {
  const Stopwatch starting;
  Filter filter(work.model, options);
  std::size_t done = 0;
  const auto a_row = [&](std::size_t count) {
    const Recording batch = work.rows(std::exchange(done, done + count), count);
    const Stopwatch watch;
    filter.run(batch);
    return watch.seconds() / static_cast<double>(count);
  };
  a_row(1);
  filter.flush();
  const double first = starting.seconds();
  const double second = a_row(1);
  const auto count = static_cast<std::size_t>(std::clamp<double>(kBatchSeconds / second, 1, kMostBatchRows));
  if (count > 1) a_row(count);  // for the clocks to rise, and the threads to wake
  const double warm = median_of(count > 1 ? kBatches : 3, [&] { return a_row(count); });
  const double step = count > 1 ? median_of(count, [&] { return a_row(1); }) : warm;
  const double compiling = FilterAccess::kernels(filter).compile_seconds;
  return {.model = work.name,
          .backend = backend_name(options.backend),
          .particles = *options.particles,
          .microseconds = 1e6 * warm,
          .particle_steps_per_second = static_cast<double>(*options.particles) / warm,
          .over_reference = NAN,
          .bandwidth_share = NAN,
          .step_microseconds = 1e6 * step,
          .start_seconds = std::max(first - compiling - step, 0.0),
          .compile_seconds = compiling};
}

class Bench {
 public:
  explicit Bench(const BenchOptions& options) : options_(options), sizes_(options.particles) {
    if (!(options.seconds > 0)) refuse("seconds must be positive, not ", options.seconds, ".");
    require_backend(options.run);
    for (const std::int64_t size : sizes_) {
      if (size < 1 || size > kMaxParticles) refuse("particles must be from 1 to ", kMaxParticles, ", not ", size, ".");
    }
    for (std::int64_t size = kFewestParticles; options.particles.empty() && size <= kMaxParticles; size *= 10)
      sizes_.push_back(size);
    std::ranges::sort(sizes_);
    for (const NamedModel& model : options.models.empty() ? bench_models() : options.models) {
      try {
        workloads_.emplace_back(model, options.run);
      } catch (const InputError& error) {
        refuse(model.name, ": ", error.what());
      }
    }
    for (const Workload& work : workloads_) {
      for (const Backend backend : {Backend::reference, Backend::cpu, Backend::cuda}) {
        if (backend == Backend::reference || is_wanted(backend)) series_.push_back({&work, backend});
        if (backend == Backend::reference && sizes_[0] > kFewestParticles) sample(series_.back(), kFewestParticles);
      }
    }
    if (is_wanted(Backend::cuda)) meet_gpu();
  }

  std::vector<Timing> run() {
    for (const std::int64_t size : sizes_) {
      for (Series& series : series_) {
        series.goes_on = series.goes_on && has_time(series, size) && has_memory(series, size);
        if (series.goes_on) measure(series, size);
      }
    }
    return timings_;
  }

 private:
  /// One model on one back end.
  struct Series {
    const Workload* work;
    Backend backend;
    bool goes_on = true;
    double seconds_a_particle = 0;  ///< of its last measurement, in the rows that a larger one must take too
  };

  bool is_wanted(Backend backend) const {
    if (options_.run.backend != Backend::automatic) return backend == options_.run.backend;
    return backend == Backend::cpu || (backend == Backend::cuda && describe_cuda(options_.run.device).usable);
  }

  void note(const std::string& text) const {
    if (options_.run.note) options_.run.note(text);
  }

  void meet_gpu() {
    const Stopwatch starting;
    gpu_memory_ = free_device_memory(options_.run.device);
    const double seconds = starting.seconds();
    bandwidth_ = copy_bandwidth(options_.run.device);
    note(concat("the GPU took ", std::fixed, std::setprecision(2), seconds, " s to start, and copies at ",
                std::setprecision(0), bandwidth_ / 1e9, " GB/s, reads and writes together."));
  }

  /// Each series that goes on has an equal share of the time that is left.
  bool has_time(const Series& series, std::int64_t size) const {
    if (!options_.particles.empty() && is_wanted(series.backend)) return true;
    const auto sharing = static_cast<double>(std::ranges::count(series_, true, &Series::goes_on));
    return series.seconds_a_particle * static_cast<double>(size) <= (options_.seconds - clock_.seconds()) / sharing;
  }

  /// Other programs need some of the host's memory, and an engine needs a little beside its clouds.
  bool has_memory(const Series& series, std::int64_t size) const {
    const double needed = (series.work->bytes(series.backend) + sizeof(std::uint64_t)) * static_cast<double>(size);
    const bool fits = needed < (series.backend == Backend::cuda ? 0.9 * static_cast<double>(gpu_memory_)
                                                                : 0.5 * static_cast<double>(usable_memory()));
    if (!fits && !options_.particles.empty() && is_wanted(series.backend)) {
      note(concat(series.work->name, " on ", backend_name(series.backend), " stops short of ", size,
                  " particles, which need ", bytes_text(needed), "."));
    }
    return fits;
  }

  /// It also learns what a larger size would cost.
  Timing sample(Series& series, std::int64_t size) const {
    constexpr double kLeastRows = 5;
    Options options = options_.run;
    options.backend = series.backend;
    options.particles = size;
    options.covariance = false;
    Timing timing = time_rows(*series.work, options);
    series.seconds_a_particle =
        (timing.start_seconds + kLeastRows * timing.microseconds / 1e6) / static_cast<double>(size);
    return timing;
  }

  void measure(Series& series, std::int64_t size) {
    Timing timing = sample(series, size);
    if (series.backend == Backend::cuda)
      timing.bandwidth_share = series.work->bytes(series.backend) * timing.particle_steps_per_second / bandwidth_;
    if (series.backend == Backend::reference) reference_ = timing;
    if (reference_.model == timing.model && reference_.particles == size)
      timing.over_reference = reference_.microseconds / timing.microseconds;
    timings_.push_back(timing);
    if (options_.measured) options_.measured(timing);
  }

  const BenchOptions& options_;
  Stopwatch clock_;
  std::vector<std::int64_t> sizes_;
  std::vector<Workload> workloads_;
  std::vector<Series> series_;
  std::size_t gpu_memory_ = 0;
  double bandwidth_ = 0;
  Timing reference_;  ///< its latest
  std::vector<Timing> timings_;
};

}  // namespace

std::vector<Timing> bench(const BenchOptions& options) { return Bench(options).run(); }

}  // namespace svmc

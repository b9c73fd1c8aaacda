// A Filter's rows, estimates and particles on a GPU.
#include "cuda/cuda_engine.hpp"
#include "host/api/live.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

/// The host has a view of each of so many rows at a time.
constexpr std::size_t kMostDeviceRows = 32 * kBlockRows;

}  // namespace

DeviceTable DeviceTable::part(std::size_t first, std::size_t count) const {
  constexpr std::ptrdiff_t bytes[] = {2, 2, 4, 8, 1, 2, 4, 8, 1, 2, 4, 8};
  DeviceTable cut = *this;
  cut.data =
      static_cast<const char*>(data) + static_cast<std::ptrdiff_t>(first) * row_step * bytes[static_cast<int>(type)];
  cut.rows = count;
  return cut;
}

DeviceInput DeviceInput::part(std::size_t first, std::size_t count) const {
  return {observations.part(first, count), inputs.part(first, count),
          times.empty() ? times : times.subspan(first, count)};
}

Recording DeviceInput::on_host(const Options& options) const {
  return {to_host(observations, options.device, options.stream),
          to_host(inputs, options.device, options.stream),
          {times.begin(), times.end()}};
}

/// A live filter may hold rows, and times may put rows between a map's. Both are the host's work.
std::span<const Estimate> Filter::Impl::take(const DeviceInput& given) {
  const auto& [observations, inputs, times] = given;
  if (options.backend != Backend::cuda) refuse("rows on a device need the cuda back end.");
  if (observations.rows > 0 && (observations.data == nullptr || (inputs.data == nullptr && inputs.columns > 0)))
    refuse("a pointer to rows on the device is null.");
  check_rows_agree(observations.rows, inputs.columns > 0 ? inputs.rows : observations.rows, times);
  if (live || (!times.empty() && !mechanism)) return take(rows_of(given.on_host(options)));
  if (observations.rows > 0) expect_times(!times.empty());
  return timed([&] { feed(given); });
}

void Filter::Impl::feed(const DeviceInput& given) {
  for (std::size_t done = 0, left = given.observations.rows; left > 0; left = given.observations.rows - done) {
    if (reads_in_place(given)) {
      const std::int64_t before = results.steps();
      filter_in_place(given.part(done, std::min<std::size_t>(left, kMostDeviceRows - before % kBlockRows)));
      done += results.steps() - before;
      continue;
    }
    const bool passing = !estimator || (estimator->takes_device_rows() && observer.expired());
    const std::size_t to_start = estimator ? 1 : warmup - std::min(warmup, queue.size());
    const std::size_t count = passing ? std::clamp<std::size_t>(to_start, 1, left) : left;
    feed(receive(rows_of(given.part(done, count).on_host(options))));
    done += count;
  }
}

/// The clock asks whether a trial's first row has counts, and the host says what is wrong with a row's size.
bool Filter::Impl::reads_in_place(const DeviceInput& given) const {
  if (!estimator || !estimator->takes_device_rows() || !observer.expired() || queue.size() > 0) return false;
  if (restart && mechanism && !mechanism->time.start && !mechanism->time.counts.empty()) return false;
  return std::cmp_equal(given.inputs.columns, spec.inputs) &&
         std::cmp_equal(parts.channels_in(given.observations.columns), spec.channels);
}

void Filter::Impl::filter_in_place(const DeviceInput& given) {
  starts_recording = false;
  const std::vector<int> columns = parts.sources(given.observations.columns);
  DeviceRows source{given.observations, given.inputs, columns, model.chose_families};
  const bool copied = supervisor() != nullptr || spec.targets > 0;
  std::vector<double> values((copied ? given.observations.rows : 1) * source.width());
  if (copied) source.copies = values.data();
  views.clear();
  for (std::size_t r = 0; r < given.observations.rows; ++r) {
    const auto row = std::span<const double>(values).subspan(copied ? r * source.width() : 0, source.width());
    const RowView blank{row.first(spec.channels),
                        row.last(spec.inputs),
                        false,
                        given.times.empty() ? NAN : given.times[r],
                        false,
                        row.first(columns.size()).subspan(spec.channels)};
    views.push_back(blank.in(source, r));
  }
  const std::int64_t before = results.steps();
  try {
    filter(views);
  } catch (const NoFitError&) {
    const Recording unfit = given.part(results.steps() - before, 1).on_host(options);
    try {
      check_row(spec, split(rows_of(unfit))[0], source.any_family);
    } catch (const RowError& impossible) {
      throw NoFitError(impossible.what());
    }
    throw;
  }
}

std::span<const Estimate> Filter::run_on_device(const DeviceRecording& recording) {
  const auto table = [&](const float* data, std::size_t columns) {
    return DeviceTable{data, NumberType::float32, recording.rows, columns, static_cast<std::ptrdiff_t>(columns)};
  };
  return impl_->take(DeviceInput{
      table(recording.observations, recording.channels), table(recording.inputs, recording.input_count), {}});
}

std::span<const Estimate> Filter::run_on_device(const DeviceTable& observations, const DeviceTable& inputs,
                                                std::span<const double> times) {
  if (impl_->options.backend == Backend::cuda && impl_->options.stream == nullptr)
    wait_for_default_stream(impl_->options.device);
  return impl_->take(DeviceInput{observations, inputs, times});
}

void Filter::keep_estimates_on_device(std::size_t rows, bool covariances) {
  if (rows > UINT32_MAX) refuse("a device keeps at most ", UINT32_MAX, " estimates, not ", rows, ".");
  if (covariances && !impl_->options.covariance) refuse("this filter was made to give no covariances.");
  if (!impl_->live) impl_->results.on_device = {rows, covariances, impl_->results.steps()};
}

std::optional<DeviceEstimates> Filter::take_device_estimates() {
  if (impl_->live) return std::nullopt;
  std::optional<KeptEstimates> kept = std::exchange(impl_->results.on_device, std::nullopt);
  if (!kept || kept->rows == 0 || std::cmp_not_equal(kept->rows, impl_->results.steps() - kept->first_step) ||
      impl_->skipped_steps)
    return std::nullopt;
  auto& [log_evidence, ess, mean, sd, covariance, prediction, quantiles, best] = kept->arrays;
  for (DeviceMatrix* array : {&log_evidence, &ess, &mean, &sd, &covariance, &prediction, &quantiles, &best})
    array->rows = array->columns > 0 ? kept->rows : 0;
  return kept->arrays;
}

DeviceParticles Filter::device_particles() const {
  const std::optional<DeviceParticles> view = impl_->caught_up().started().device_particles();
  if (!view)
    refuse("the particles are not on a device: the filter runs on the ", impl_->caught_up().started().backend(),
           " back end.");
  return *view;
}

ParticlesOnDevice Filter::particles_on_device() const {
  const Impl& impl = impl_->caught_up();
  const Options& options = impl.options;
  if (const auto view = impl.started().device_particles())
    return unpack_particles(*view, options.device, options.stream);
  const Particles cloud = particles();
  return {to_device(cloud.states, options.device, options.stream),
          to_device({cloud.weights.size(), 1, cloud.weights}, options.device, options.stream)};
}

}  // namespace svmc

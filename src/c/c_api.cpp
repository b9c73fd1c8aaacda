// svmc.h, over the C++ API.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <utility>

#include "support/backend_names.hpp"
#include "svmc/svmc.h"
#include "svmc/svmc.hpp"

struct svmc_model {  // NOLINT(readability-identifier-naming)
  svmc::Model model;
  std::string text = {};
};

struct svmc_filter {  // NOLINT(readability-identifier-naming)
  svmc::Filter filter;
  std::string text = {};
};

namespace {

using svmc::Filter;

thread_local std::array<char, 2048> last_error;  // of fixed size, so that it can report a failed allocation

svmc_status failure(svmc_status status, const char* message) {
  std::snprintf(last_error.data(), last_error.size(), "%s", message);
  return status;
}

template <class Call>
svmc_status guarded(Call call) noexcept {
  try {
    call();
    return SVMC_OK;
  } catch (const svmc::NoFitError& error) {
    return failure(SVMC_NO_FIT, error.what());
  } catch (const svmc::RowError& error) {
    return failure(SVMC_ROW_ERROR, error.what());
  } catch (const svmc::InputError& error) {
    return failure(SVMC_INPUT_ERROR, error.what());
  } catch (const svmc::DeviceError& error) {
    return failure(SVMC_DEVICE_ERROR, error.what());
  } catch (const std::bad_alloc&) {
    return failure(SVMC_OUT_OF_MEMORY, "out of memory.");
  } catch (const std::exception& error) {
    return failure(SVMC_FAILED, error.what());
  } catch (...) {
    return failure(SVMC_FAILED, "an unknown failure.");
  }
}

template <class T>
T* given(T* pointer, const char* name) {
  if (pointer == nullptr) svmc::refuse(name, " is a null pointer.");
  return pointer;
}

std::span<const double> numbers(const double* values, std::size_t count, const char* name) {
  return {count > 0 ? given(values, name) : values, count};
}

svmc::Matrix matrix(const double* values, std::size_t rows, std::size_t columns, const char* name) {
  if (columns > 0 && rows > PTRDIFF_MAX / sizeof(double) / columns) svmc::refuse(name, " is too large.");
  const std::span<const double> all = numbers(values, rows * columns, name);
  return {rows, columns, {all.begin(), all.end()}};
}

svmc::Options convert(const svmc_options* options) {
  if (options == nullptr) return {};
  return {.backend = svmc::backend_named(options->backend != nullptr ? options->backend : "auto"),
          .particles = options->particles != 0 ? std::optional(options->particles) : std::nullopt,
          .seed = options->seed,
          .threads = options->threads,
          .predictions = options->predictions != 0,
          .learn = options->no_learning == 0,
          .device = options->device,
          .stream = options->stream,
          .decode = options->predictions == SVMC_DECODE,
          .targets = options->targets != nullptr ? options->targets : ""};
}

svmc_estimate convert(const svmc::Estimate& from) {
  const auto data = [](const std::vector<double>& values) { return values.empty() ? nullptr : values.data(); };
  return {from.step,
          from.log_evidence,
          from.ess,
          from.mean.size(),
          data(from.mean),
          data(from.sd),
          data(from.covariance.values),
          data(from.prediction),
          data(from.target),
          data(from.target_sd)};
}

const svmc::Estimate& estimate_at(const svmc_filter* filter, std::size_t index) {
  const std::span<const svmc::Estimate> all = given(filter, "filter")->filter.estimates();
  if (index >= all.size()) svmc::refuse("there is no estimate ", index, ": the last call gave ", all.size(), ".");
  return all[index];
}

template <class Handle, class Make>
svmc_status create(Handle** handle, Make make) {
  return guarded([&] {
    Handle*& out = *given(handle, "the place for the new handle");
    out = new Handle{make()};  // NOLINT(bugprone-unhandled-exception-at-new)
  });
}

}  // namespace

const char* svmc_version() { return SVMC_VERSION; }
const char* svmc_last_error() { return last_error.data(); }

svmc_status svmc_model_load(const char* path, svmc_model** model) {
  return create(model, [&] { return svmc::load_model(given(path, "path")); });
}

svmc_status svmc_model_parse(const char* toml, svmc_model** model) {
  return create(model, [&] { return svmc::parse_model(given(toml, "toml")); });
}

svmc_status svmc_model_set(svmc_model* model, const char* key, const char* value) {
  return guarded([&] { given(model, "model")->model.set(given(key, "key"), given(value, "value")); });
}

svmc_status svmc_model_set_matrix(svmc_model* model, const char* key, const double* values, size_t rows,
                                  size_t columns) {
  return guarded([&] { given(model, "model")->model.set(given(key, "key"), matrix(values, rows, columns, "values")); });
}

svmc_status svmc_model_to_toml(svmc_model* model, const char** toml) {
  return guarded([&] {
    given(model, "model");
    model->text = model->model.to_toml();
    *given(toml, "toml") = model->text.c_str();
  });
}

void svmc_model_free(svmc_model* model) { delete model; }

svmc_status svmc_filter_create(const svmc_model* model, const svmc_options* options, svmc_filter** filter) {
  return create(filter, [&] { return Filter(given(model, "model")->model, convert(options)); });
}

svmc_status svmc_filter_resume(const char* path, const svmc_options* options, svmc_filter** filter) {
  return create(filter, [&] { return Filter::resume(given(path, "path"), convert(options)); });
}

svmc_status svmc_filter_start_from(const char* path, const svmc_options* options, svmc_filter** filter) {
  return create(filter, [&] { return Filter::start_from(given(path, "path"), convert(options)); });
}

svmc_status svmc_filter_go_live(svmc_filter* filter) {
  return guarded([&] { given(filter, "filter")->filter.go_live(); });
}

void svmc_filter_free(svmc_filter* filter) { delete filter; }

svmc_status svmc_filter_set_columns(svmc_filter* filter, const char* const* names, size_t count) {
  return guarded([&] {
    svmc::Names all;
    for (const char* name : std::span(given(names, "names"), count)) all.emplace_back(given(name, "a name"));
    given(filter, "filter")->filter.set_columns(all);
  });
}

svmc_status svmc_filter_step(svmc_filter* filter, const double* observation, size_t channels, const double* inputs,
                             size_t input_count, svmc_estimate* estimate) {
  return svmc_filter_step_at(filter, NAN, observation, channels, inputs, input_count, estimate);
}

svmc_status svmc_filter_step_at(svmc_filter* filter, double time, const double* observation, size_t channels,
                                const double* inputs, size_t input_count, svmc_estimate* estimate) {
  return guarded([&] {
    const svmc::Estimate& now = given(filter, "filter")
                                    ->filter.step_at(time, numbers(observation, channels, "observation"),
                                                     numbers(inputs, input_count, "inputs"));
    if (estimate != nullptr) *estimate = convert(now);
  });
}

svmc_status svmc_filter_flush(svmc_filter* filter) {
  return guarded([&] { given(filter, "filter")->filter.flush(); });
}

size_t svmc_filter_estimate_count(const svmc_filter* filter) {
  return filter != nullptr ? filter->filter.estimates().size() : 0;
}

svmc_status svmc_filter_estimate(const svmc_filter* filter, size_t index, svmc_estimate* estimate) {
  return guarded([&] { *given(estimate, "estimate") = convert(estimate_at(filter, index)); });
}

svmc_status svmc_filter_decoded(const svmc_filter* filter, size_t index, const double** mean, const double** sd) {
  return guarded([&] {
    const svmc::Estimate& estimate = estimate_at(filter, index);
    if (estimate.decoded.empty())
      svmc::refuse("the filter does not decode. Set its options' predictions to SVMC_DECODE.");
    given(sd, "sd");
    *given(mean, "mean") = estimate.decoded.data();
    *sd = estimate.decoded_sd.data();
  });
}

svmc_status svmc_filter_start_trial(svmc_filter* filter) {
  return guarded([&] { given(filter, "filter")->filter.start_trial(); });
}

svmc_status svmc_filter_forecast(const svmc_filter* filter, size_t steps, size_t paths, const double* inputs,
                                 uint64_t seed, double* mean, double* sd) {
  return svmc_filter_forecast_at(filter, nullptr, steps, paths, inputs, seed, mean, sd);
}

svmc_status svmc_filter_particles(const svmc_filter* filter, size_t* count, double* states, double* weights) {
  return guarded([&] {
    const svmc::Particles cloud = given(filter, "filter")->filter.particles();
    const std::size_t capacity = std::exchange(*given(count, "count"), cloud.weights.size());
    if (states == nullptr && weights == nullptr) return;
    if (capacity < *count) svmc::refuse("there are ", *count, " particles, but space for ", capacity, ".");
    std::ranges::copy(cloud.states.values, given(states, "states"));
    std::ranges::copy(cloud.weights, given(weights, "weights"));
  });
}

svmc_status svmc_filter_forecast_at(const svmc_filter* filter, const double* times, size_t steps, size_t paths,
                                    const double* inputs, uint64_t seed, double* mean, double* sd) {
  return guarded([&] {
    const Filter& source = given(filter, "filter")->filter;
    given(mean, "mean");
    given(sd, "sd");
    const svmc::Band ahead = source
                                 .forecast({.steps = static_cast<std::int64_t>(steps),
                                            .paths = static_cast<std::int64_t>(paths),
                                            .inputs = matrix(inputs, steps, source.summary().inputs, "inputs"),
                                            .seed = seed,
                                            .times = matrix(times, times != nullptr ? steps : 0, 1, "times").values})
                                 .states;
    std::ranges::copy(ahead.mean.values, mean);
    std::ranges::copy(ahead.sd.values, sd);
  });
}

svmc_status svmc_filter_tuning_curves(const svmc_filter* filter, const double* points, size_t count,
                                      const double* inputs, double* means) {
  return guarded([&] {
    const Filter& source = given(filter, "filter")->filter;
    const svmc::Summary sizes = source.summary();
    given(means, "means");
    std::ranges::copy(
        source.tuning_curves(matrix(points, count, sizes.dim, "points"), numbers(inputs, sizes.inputs, "inputs"))
            .values,
        means);
  });
}

svmc_status svmc_filter_choice(svmc_filter* filter, const char** text) {
  return guarded([&] {
    const std::string choice = given(filter, "filter")->filter.summary().choice;
    *given(text, "text") = (filter->text = choice).c_str();
  });
}

svmc_status svmc_filter_model(const svmc_filter* filter, svmc_model** model) {
  return create(model, [&] { return given(filter, "filter")->filter.model(); });
}

svmc_status svmc_filter_warning(svmc_filter* filter, size_t index, const char** text) {
  return guarded([&] {
    const std::vector<std::string> warnings = given(filter, "filter")->filter.summary().warnings;
    *given(text, "text") = index < warnings.size() ? (filter->text = warnings[index]).c_str() : nullptr;
  });
}

svmc_status svmc_filter_save(const svmc_filter* filter, const char* path) {
  return guarded([&] { given(filter, "filter")->filter.save(given(path, "path")); });
}

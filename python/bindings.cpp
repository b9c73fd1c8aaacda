// svmc._core: the C++ API with arrays for matrices. The package in svmc/ adds all that is Python's own.
#include "bindings.hpp"

#include <bit>
#include <mutex>

#include "device.hpp"
#include "report/report.hpp"
#include "report/score.hpp"
#include "support/backend_names.hpp"
#include "support/new_warnings.hpp"
#include "svmc/svmc.hpp"

namespace svmc::python {
namespace {

void warn_of(const std::vector<std::string>& warnings) {
  for (const std::string& text : warnings) {
    const nb::object category = nb::module_::import_("svmc").attr("FilterWarning");
    if (PyErr_WarnEx(category.ptr(), text.c_str(), 2) != 0) throw nb::python_error();
  }
}

void pass_on_note(const std::string& text) {
  const nb::gil_scoped_acquire held;
  nb::module_::import_("svmc._progress").attr("note")(text);
}

/// A filter that works with the GIL released. Python's threads may share it, so they take turns.
class SharedFilter {
 public:
  explicit SharedFilter(Filter filter) : filter_(std::move(filter)) {}

  template <class Call>
  auto with(Call call) {
    return without_gil([&] {
      const std::lock_guard turn(mutex_);
      return call(filter_);
    });
  }

  /// For calls that filter rows: any new warnings then become Python's.
  template <class Call>
  void filtering(Call call) {
    const std::vector<std::string> fresh = with([&](Filter& filter) {
      call(filter);
      return new_warnings_.among(filter.summary().warnings);
    });
    warn_of(fresh);
  }

 private:
  Filter filter_;
  std::mutex mutex_;
  NewWarnings new_warnings_;
};

nb::tuple as_arrays(const Band& band) {
  return nb::make_tuple(as_array(band.mean), as_array(band.sd), as_array(band.low), as_array(band.high));
}

nb::list as_arrays(const std::vector<Matrix>& matrices) {
  nb::list arrays;
  for (const Matrix& matrix : matrices) arrays.append(as_array(matrix));
  return arrays;
}

void bind_errors(nb::module_& module) {
  const nb::exception<InputError> input(module, "InputError", PyExc_ValueError);
  const nb::exception<RowError> row(module, "RowError", input);
  const nb::exception<NoFitError> no_fit(module, "NoFitError", row);
  const nb::exception<DeviceError> device(module, "DeviceError", PyExc_RuntimeError);
  nb::register_exception_translator([](const std::exception_ptr& thrown, void*) {
    try {
      std::rethrow_exception(thrown);
    } catch (const std::system_error& error) {
      PyErr_SetObject(PyExc_OSError, nb::make_tuple(error.code().value(), error.what()).ptr());
    }
  });
}

void bind_values(nb::module_& module) {
  nb::class_<Model>(module, "Model")
      .def(nb::init<>())
      .def(nb::init<const Model&>())
      .def_static("load", load_model)
      .def_static("parse", parse_model)
      .def("set_text", [](Model& model, std::string_view key, std::string_view toml) { model.set(key, toml); })
      .def("set_matrix", [](Model& model, std::string_view key, const Rows& rows) { model.set(key, as_matrix(rows)); })
      .def("for_channels", &Model::for_channels)
      .def("columns", [](const Model& model) { return std::pair(model.columns().channels, model.columns().inputs); })
      .def("set_columns",
           [](Model& model, const Names& channels, const Names& inputs) {
             model.set_columns({channels, inputs});
           })
      .def("input_names", &Model::input_names)
      .def("state_names", &Model::state_names)
      .def("maps",
           [](const Model& model) {
             nb::list maps;
             for (const Map& map : model.maps()) {
               maps.append(nb::make_tuple(map.name, as_array(model.get("tables." + map.name + ".values")), map.states,
                                          map.low, map.high));
             }
             return maps;
           })
      .def("check_new_parameters", &Model::check_new_parameters)
      .def("is_mechanism", &Model::is_mechanism)
      .def("to_toml", &Model::to_toml)
      .def("to_json", &Model::to_json);

  nb::class_<Options>(module, "Options")
      .def("__init__", [](Options* self) { new (self) Options{.note = pass_on_note}; })
      .def("set_backend", [](Options& options, std::string_view name) { options.backend = backend_named(name); })
      .def_rw("method", &Options::method)
      .def_rw("particles", &Options::particles)
      .def_rw("ess_threshold", &Options::ess_threshold)
      .def_rw("seed", &Options::seed)
      .def_rw("threads", &Options::threads)
      .def_rw("predictions", &Options::predictions)
      .def_rw("decode", &Options::decode)
      .def_rw("targets", &Options::targets)
      .def_rw("covariance", &Options::covariance)
      .def_rw("quantiles", &Options::quantiles)
      .def_rw("best_particle", &Options::best_particle)
      .def_rw("live", &Options::live)
      .def_rw("learn", &Options::learn)
      .def_rw("rows", &Options::rows)
      .def_rw("device", &Options::device)
      .def_rw("devices", &Options::devices)
      .def_prop_rw(
          "stream", [](const Options& options) { return std::bit_cast<std::uintptr_t>(options.stream); },
          [](Options& options, std::uintptr_t handle) { options.stream = std::bit_cast<void*>(handle); });

  const auto moved = nb::rv_policy::move;
  nb::class_<Estimate>(module, "Estimate",
                       "The posterior after one row. `step` is 0 while rows are held for the warm-up.")
      .def_ro("step", &Estimate::step)
      .def_ro("log_evidence", &Estimate::log_evidence)
      .def_ro("ess", &Estimate::ess)
      .def_prop_ro(
          "mean", [](const Estimate& e) { return as_array(e.mean); }, moved)
      .def_prop_ro(
          "sd", [](const Estimate& e) { return as_array(e.sd); }, moved)
      .def_prop_ro(
          "covariance", [](const Estimate& e) { return as_array(e.covariance); }, moved)
      .def_prop_ro(
          "prediction", [](const Estimate& e) { return as_array(e.prediction); }, moved)
      .def_prop_ro(
          "terms", [](const Estimate& e) { return as_array(e.terms); }, moved)
      .def_prop_ro(
          "decoded", [](const Estimate& e) { return as_array(e.decoded); }, moved)
      .def_prop_ro(
          "decoded_sd", [](const Estimate& e) { return as_array(e.decoded_sd); }, moved)
      .def_prop_ro(
          "target", [](const Estimate& e) { return as_array(e.target); }, moved)
      .def_prop_ro(
          "target_sd", [](const Estimate& e) { return as_array(e.target_sd); }, moved)
      .def_prop_ro(
          "parameter_mean", [](const Estimate& e) { return as_array(e.parameter_mean); }, moved)
      .def_prop_ro(
          "parameter_sd", [](const Estimate& e) { return as_array(e.parameter_sd); }, moved)
      .def_prop_ro(
          "quantiles", [](const Estimate& e) { return as_array(e.quantiles); }, moved)
      .def_prop_ro(
          "best", [](const Estimate& e) { return as_array(e.best); }, moved)
      .def("__repr__", [](const Estimate& e) {
        return nb::str("Estimate(step={}, mean={}, sd={}, log_evidence={:.4g}, ess={:.4g})")
            .format(e.step, as_array(e.mean), as_array(e.sd), e.log_evidence, e.ess);
      });
}

void bind_filtering(nb::class_<SharedFilter>& type) {
  type.def("__init__", [](SharedFilter* self, const Model& model,
                          const Options& options) { new (self) SharedFilter(Filter(model, options)); })
      .def("__init__",
           [](SharedFilter* self, const Path& path, const Options& options, bool new_recording) {
             new (self) SharedFilter(without_gil(
                 [&] { return new_recording ? Filter::start_from(path, options) : Filter::resume(path, options); }));
           })
      .def(
          "__init__",
          [](SharedFilter* self, const Model& model, const Rows& values, const Trials& trials, const Options& options) {
            const Draws draws{.values = as_matrix(values), .model = model};
            const std::vector<Recording> data = as_recordings(trials);
            new (self) SharedFilter(without_gil([&] { return filter_of(draws, data, options); }));
          })
      .def(
          "step",
          [](SharedFilter& self, const Row& row, const std::optional<Row>& inputs, double time) {
            Estimate now;
            self.filtering([&](Filter& filter) {
              now = filter.step_at(time, as_span(row), inputs ? as_span(*inputs) : std::span<const double>());
            });
            return now;
          },
          nb::arg("row"), nb::arg("inputs").none(), nb::arg("time"))
      .def("run",
           [](SharedFilter& self, const Rows& rows, const Rows& inputs, const Row& times) {
             self.filtering([&](Filter& filter) { filter.run({as_matrix(rows), as_matrix(inputs), as_times(times)}); });
           })
      .def(
          "run_on_device",
          [](SharedFilter& self, const DeviceRows& rows, const DeviceRows* inputs, const Row& times) {
            self.filtering([&](Filter& filter) {
              filter.run_on_device(rows.table, inputs != nullptr ? inputs->table : DeviceTable{}, as_span(times));
            });
          },
          nb::arg("rows"), nb::arg("inputs").none(), nb::arg("times"))
      .def("keep_estimates_on_device",
           [](SharedFilter& self, std::size_t rows, bool covariances) {
             self.with([=](Filter& filter) { filter.keep_estimates_on_device(rows, covariances); });
           })
      .def("take_device_estimates",
           [](SharedFilter& self, int device) {
             const auto kept = self.with([](Filter& filter) { return filter.take_device_estimates(); });
             return kept ? as_columns(*kept, device) : nb::dict();
           })
      .def("flush", [](SharedFilter& self) { self.filtering([](Filter& filter) { filter.flush(); }); })
      .def("expect_rows",
           [](SharedFilter& self, std::int64_t rows) { self.with([=](Filter& filter) { filter.expect_rows(rows); }); })
      .def("start_trial", [](SharedFilter& self) { self.with([](Filter& filter) { filter.start_trial(); }); })
      .def("estimates",
           [](SharedFilter& self, bool predictions, bool covariances) {
             const auto [all, summary] = self.with([](const Filter& filter) {
               return std::pair(std::vector(filter.estimates().begin(), filter.estimates().end()), filter.summary());
             });
             return as_columns(all, summary.dim, predictions ? summary.channels : 0, covariances);
           })
      .def("set_columns", [](SharedFilter& self,
                             const Names& names) { self.with([&](Filter& filter) { filter.set_columns(names); }); })
      .def("save",
           [](SharedFilter& self, const Path& path) { self.with([&](const Filter& filter) { filter.save(path); }); })
      .def("notes", [](SharedFilter& self) { return self.with([](Filter& filter) { return filter.notes(); }); })
      .def("set_note", [](SharedFilter& self, const std::string& name, const std::string& text) {
        self.with([&](Filter& filter) { filter.notes()[name] = text; });
      });
}

void bind_questions(nb::class_<SharedFilter>& type) {
  type.def("has_times",
           [](SharedFilter& self) { return self.with([](const Filter& filter) { return filter.has_times(); }); });
  type.def("model", [](SharedFilter& self) { return self.with([](const Filter& filter) { return filter.model(); }); })
      .def(
          "summary",
          [](SharedFilter& self) { return as_tuple(self.with([](const Filter& filter) { return filter.summary(); })); })
      .def("particles",
           [](SharedFilter& self) {
             Particles cloud = self.with([](const Filter& filter) { return filter.particles(); });
             return nb::make_tuple(as_array(std::move(cloud.states)), as_array(cloud.weights));
           })
      .def("set_particles",
           [](SharedFilter& self, const Rows& states, const Row& weights) {
             self.with([&](Filter& filter) { filter.set_particles({as_matrix(states), as_times(weights)}); });
           })
      .def("state_names",
           [](SharedFilter& self) {
             return self.with([](const Filter& filter) { return filter.model().state_names(); });
           })
      .def("target_names",
           [](SharedFilter& self) { return self.with([](const Filter& filter) { return filter.target_names(); }); })
      .def("parameter_names",
           [](SharedFilter& self) { return self.with([](const Filter& filter) { return filter.parameter_names(); }); })
      .def("functions",
           [](SharedFilter& self) {
             nb::list all;
             for (const auto& [name, arguments, low, high] :
                  self.with([](const Filter& filter) { return filter.functions(); }))
               all.append(nb::make_tuple(name, arguments, as_array(low), as_array(high)));
             return all;
           })
      .def("function",
           [](SharedFilter& self, const std::string& name, const Rows& points) {
             const auto [value, sd] =
                 self.with([&](const Filter& filter) { return filter.function(name, as_matrix(points)); });
             return nb::make_tuple(as_array(value), as_array(sd));
           })
      .def("channel_history",
           [](SharedFilter& self) {
             nb::list spells;
             for (const auto& [channel, first, last, refitted] :
                  self.with([](const Filter& filter) { return filter.channel_history(); }))
               spells.append(nb::make_tuple(channel, first, last, refitted));
             return spells;
           })
      .def("particles_on_device",
           [](SharedFilter& self, int device) {
             const auto [states, weights] =
                 self.with([](const Filter& filter) { return filter.particles_on_device(); });
             return nb::make_tuple(as_array(states, {states.rows, states.columns}, device),
                                   as_array(weights, {weights.rows}, device));
           })
      .def("forecast",
           [](SharedFilter& self, std::int64_t steps, std::int64_t paths, const Rows& inputs, bool samples,
              std::uint64_t seed, const Row& times, const std::vector<double>& quantiles) {
             const Forecast f = self.with([&](const Filter& filter) {
               return filter.forecast({steps, paths, as_matrix(inputs), samples, seed, as_times(times), quantiles});
             });
             return nb::make_tuple(as_arrays(f.states), as_arrays(f.observations), as_arrays(f.state_paths),
                                   as_arrays(f.observation_paths), as_arrays(f.states.quantiles),
                                   as_arrays(f.observations.quantiles), f.share_held, as_array(f.times));
           })
      .def("field",
           [](SharedFilter& self, const Rows& points, const Row& inputs) {
             const Field field =
                 self.with([&](const Filter& filter) { return filter.field(as_matrix(points), as_span(inputs)); });
             return nb::make_tuple(as_array(field.next), as_array(field.sd));
           })
      .def("tuning_curves",
           [](SharedFilter& self, const Rows& points, const Row& inputs) {
             return as_array(self.with(
                 [&](const Filter& filter) { return filter.tuning_curves(as_matrix(points), as_span(inputs)); }));
           })
      .def("fixed_points",
           [](SharedFilter& self, const Row& inputs) {
             nb::list points;
             for (const FixedPoint& point :
                  self.with([&](const Filter& filter) { return filter.fixed_points(as_span(inputs)); }))
               points.append(nb::make_tuple(as_array(point.state), stability_name(point.stability)));
             return points;
           })
      .def("linearise",
           [](SharedFilter& self, const Row& inputs, const Row& state) {
             const StateSpace s =
                 self.with([&](const Filter& filter) { return filter.linearise(as_span(inputs), as_span(state)); });
             return nb::make_tuple(as_array(s.a), as_array(s.b), as_array(s.c), as_array(s.d), as_array(s.state),
                                   as_array(s.outputs));
           })
      .def("report",
           [](SharedFilter& self, const std::vector<Rows>& blocks, const std::string& title, const Names& channels) {
             std::vector<Matrix> all;
             std::ranges::transform(blocks, std::back_inserter(all), [](const Rows& rows) { return as_matrix(rows); });
             return self.with([&](const Filter& filter) {
               report::Trace trace;
               for (std::size_t t = 0; t < all[0].rows; ++t) {
                 Estimate estimate{static_cast<std::int64_t>(all[0](t, 0)), all[0](t, 1), all[0](t, 2)};
                 const std::array parts{&estimate.mean,        &estimate.sd,           &estimate.target,
                                        &estimate.target_sd,   &estimate.target_given, &estimate.parameter_mean,
                                        &estimate.parameter_sd};
                 for (std::size_t k = 1; k < all.size(); ++k)
                   parts.at(k - 1)->assign(all[k].row(t).begin(), all[k].row(t).end());
                 trace.see(estimate);
               }
               return report::page(filter, trace, title, channels);
             });
           });
}

void bind_functions(nb::module_& module) {
  module.def("version", version);
  module.def("gpus", gpus);
  module.def("backends", [] {
    nb::list all;
    for (const BackendInfo& backend : backends())
      all.append(nb::make_tuple(backend.name, backend.usable, backend.detail));
    return all;
  });
  module.def("simulate", [](const Model& model, std::int64_t steps, std::uint64_t seed, const Rows& inputs,
                            const Row& times, std::int64_t paths) {
    Simulation drawn = without_gil([&] {
      return simulate(model, {steps, seed, as_matrix(inputs), as_times(times), paths});
    });
    return nb::make_tuple(as_array(std::move(drawn.states)), as_array(std::move(drawn.observations)));
  });
  module.def("smooth", [](const Model& model, const Trials& trials, const std::string& method, std::int64_t lag,
                          std::int64_t ahead, const Options& options, bool covariances) {
    std::vector<std::string> warnings;
    const auto warn = [&](const std::string& text) { warnings.push_back(text); };
    const std::vector<Estimate> all = without_gil([&] {
      return smooth(model, as_recordings(trials), {method, lag, ahead, options, warn});
    });
    warn_of(warnings);
    return as_columns(all, all.at(0).mean.size(), all[0].prediction.size(), covariances);
  });
  module.def("r_squared", [](const Trials& trials, const Rows& predictions, std::int64_t ahead) {
    const Matrix rows = as_matrix(predictions);
    std::vector<Estimate> smoothed(rows.rows);
    for (std::size_t t = 0; t < rows.rows; ++t) smoothed[t].prediction.assign(rows.row(t).begin(), rows.row(t).end());
    return r_squared(as_recordings(trials), smoothed, ahead);
  });
  module.def("fit", [](const Model& model, const Trials& trials, const std::string& method, std::int64_t epochs,
                       const Options& options, const nb::callable& progress, const nb::callable& checkpoint) {
    const auto holding_gil = [](const nb::callable& function) {
      return [&function](auto... arguments) {
        const nb::gil_scoped_acquire held;
        function(std::move(arguments)...);
      };
    };
    std::vector<std::string> warnings;
    const auto warn = [&](const std::string& text) { warnings.push_back(text); };
    Model fitted = without_gil([&] {
      return fit(model, as_recordings(trials),
                 {method, epochs, holding_gil(progress), options, holding_gil(checkpoint), warn});
    });
    warn_of(warnings);
    return fitted;
  });
  nb::class_<FixedLagSmoother>(module, "FixedLagSmoother")
      .def("__init__",
           [](FixedLagSmoother* self, SharedFilter& shared, std::int64_t lag) {
             shared.with([&](Filter& filter) { new (self) FixedLagSmoother(filter, lag); });
           })
      .def("take", [](FixedLagSmoother& smoother, SharedFilter& shared, bool all, bool covariances) {
        const auto [ready, dim] = shared.with(
            [&](Filter& filter) { return std::pair(all ? smoother.finish() : smoother.take(), filter.summary().dim); });
        return as_columns(ready, dim, 0, covariances);
      });
}

nb::tuple score_saved(const Path& path, const Options& options, const Rows& rows, const Rows& inputs,
                      std::int64_t first, std::int64_t paths, std::uint64_t seed) {
  const report::Score score = without_gil([&] {
    Filter filter = Filter::start_from(path, report::scoring(options));
    return report::score(filter, {as_matrix(rows), as_matrix(inputs)}, first, paths, seed);
  });
  nb::list channels;
  for (const report::ChannelScore& one : score.channels)
    channels.append(nb::make_tuple(one.rmse, one.fit, one.inside, one.one_step_rmse, one.chance, one.correlations,
                                   one.least_squares_rmse));
  return nb::make_tuple(as_array(score.measured), as_arrays(score.simulated), channels);
}

}  // namespace
}  // namespace svmc::python

NB_MODULE(_core, module) {
  using namespace svmc::python;
  bind_errors(module);
  bind_values(module);
  bind_device(module);
  nb::class_<SharedFilter> filter(module, "Filter");
  bind_filtering(filter);
  bind_questions(filter);
  bind_functions(module);
  bind_bench(module);
  bind_files(module);
  bind_parameters(module);
  module.def("score", score_saved);
}

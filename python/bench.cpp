// svmc.bench.
#include "report/bench.hpp"

#include "bindings.hpp"

namespace svmc::python {
namespace {

/// In the order of svmc.Timing's fields.
nb::tuple timing_fields(const Timing& t) {
  return nb::make_tuple(t.model, t.backend, t.particles, t.microseconds, t.particle_steps_per_second, t.over_reference,
                        t.bandwidth_share, t.step_microseconds, t.start_seconds, t.compile_seconds);
}

/// Returns the report.
std::string run_bench(const std::vector<std::pair<std::string, Model>>& models,
                      const std::vector<std::int64_t>& particles, double seconds, const Options& run,
                      const nb::callable& measured) {
  BenchOptions options{{}, particles, seconds, run, [&measured](const Timing& timing) {
                         const nb::gil_scoped_acquire held;
                         if (PyErr_CheckSignals() != 0) throw nb::python_error();
                         measured(timing_fields(timing));
                       }};
  for (const auto& [name, model] : models) options.models.push_back({name, model});
  return without_gil([&] { return report::bench_page(bench(options)); });
}

}  // namespace

void bind_bench(nb::module_& module) {
  module.def("bench", run_bench);
  module.def("bench_models", [] {
    std::vector<std::pair<std::string, Model>> all;
    for (const NamedModel& one : bench_models()) all.emplace_back(one.name, one.model);
    return all;
  });
}

}  // namespace svmc::python

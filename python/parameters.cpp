// The bank, and the inference of parameters.
#include "report/parameters.hpp"

#include <mutex>

#include "bindings.hpp"
#include "svmc/bank.hpp"

namespace svmc::python {
namespace {

/// Python's threads may share it, so they take turns.
struct SharedBank {
  Bank bank;
  std::mutex mutex = {};

  template <class Call>
  auto with(Call call) {
    return without_gil([&] {
      const std::lock_guard turn(mutex);
      return call(bank);
    });
  }
};

JobOptions job_of(const Options& options, const std::vector<int>& devices, const nb::callable& progress,
                  const std::string& checkpoint) {
  const auto tell = [&progress](std::int64_t done, std::int64_t total) {
    const nb::gil_scoped_acquire held;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    progress(done, total);
  };
  return {options, devices, tell, checkpoint};
}

/// Each ends with the model, the warnings and, if it has a title, the report.
nb::tuple maximise_trials(const Model& model, const Trials& trials, std::int64_t starts, std::int64_t iterations,
                          const std::string& held, const Row& at, const Options& options,
                          const std::vector<int>& devices, const nb::callable& progress, const std::string& checkpoint,
                          const std::string& title, const std::vector<std::string>& channels) {
  const std::vector<Recording> data = as_recordings(trials);
  const MaximiseOptions search{
      starts, iterations, held, {at.data(), at.data() + at.size()}, job_of(options, devices, progress, checkpoint)};
  const Maxima found = without_gil([&] { return maximise(model, data, search); });
  return nb::make_tuple(found.names, as_array(found.values), as_array(found.log_evidence),
                        as_array(found.standard_error), as_array(found.traces), found.model, found.warnings,
                        title.empty() ? "" : report::maxima_page(found, held, {title, data[0], channels}));
}

nb::tuple sample_trials(const Model& model, const Trials& trials, std::int64_t draws, std::int64_t chains,
                        std::optional<std::int64_t> warmup, const Options& options, const std::vector<int>& devices,
                        const nb::callable& progress, const std::string& checkpoint, const std::string& title,
                        const std::vector<std::string>& channels) {
  const std::vector<Recording> data = as_recordings(trials);
  const SampleOptions sampling{draws, chains, warmup, job_of(options, devices, progress, checkpoint)};
  const Draws found = without_gil([&] { return sample(model, data, sampling); });
  return nb::make_tuple(found.names, as_array(found.values), as_array(found.log_evidence), as_array(found.r_hat),
                        as_array(found.ess), found.acceptance, found.evidence_sd, found.model, found.warnings,
                        title.empty() ? "" : report::draws_page(found, {title, data[0], channels}));
}

}  // namespace

void bind_parameters(nb::module_& module) {
  nb::class_<SharedBank>(module, "Bank")
      .def("__init__",
           [](SharedBank* self, const Model& model, const std::vector<std::string>& names, const Rows& values,
              const std::vector<std::uint64_t>& seeds, const Options& options, const std::vector<int>& devices,
              bool estimates) {
             new (self) SharedBank{Bank(model, {names, as_matrix(values), seeds, options, devices, estimates})};
           })
      .def("run",
           [](SharedBank& self, const Trials& recordings) {
             return as_array(self.with([&](Bank& bank) { return bank.run(as_recordings(recordings)); }));
           })
      .def("feed",
           [](SharedBank& self, const Trials& recordings) {
             self.with([&](Bank& bank) { bank.feed(as_recordings(recordings)); });
           })
      .def("estimates",
           [](SharedBank& self, std::size_t filter) {
             const auto [all, dim] = self.with([&](Bank& bank) {
               return std::pair(std::vector(bank.estimates(filter).begin(), bank.estimates(filter).end()),
                                bank.summary().dim);
             });
             return as_columns(all, dim, all.empty() ? 0 : all[0].prediction.size(), false);
           })
      .def("flush", [](SharedBank& self) { self.with([](Bank& bank) { bank.flush(); }); })
      .def("model", [](SharedBank& self,
                       std::size_t filter) { return self.with([&](Bank& bank) { return bank.model(filter); }); })
      .def("summary_of",
           [](SharedBank& self, std::size_t filter) {
             return as_tuple(self.with([&](Bank& bank) { return bank.summary(filter); }));
           })
      .def("start_trial", [](SharedBank& self) { self.with([](Bank& bank) { bank.start_trial(); }); })
      .def("log_evidence",
           [](SharedBank& self) { return as_array(self.with([](Bank& bank) { return bank.log_evidence(); })); })
      .def("means", [](SharedBank& self) { return as_array(self.with([](Bank& bank) { return bank.means(); })); })
      .def("summary", [](SharedBank& self) { return as_tuple(self.with([](Bank& bank) { return bank.summary(); })); });
  module.def("maximise", maximise_trials);
  module.def("sample", sample_trials, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), nb::arg(),
             nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg());
}

}  // namespace svmc::python

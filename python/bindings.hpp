// What the parts of svmc._core share.
#pragma once

#include <nanobind/stl/array.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "arrays.hpp"

namespace svmc::python {

using Path = std::filesystem::path;
using Trials = std::vector<std::tuple<Rows, Rows, Row>>;  ///< the observations, the inputs and any times

template <class Call>
auto without_gil(Call call) {
  const nb::gil_scoped_release released;
  return call();
}

inline std::vector<double> as_times(const Row& times) { return {times.data(), times.data() + times.size()}; }

inline std::vector<Recording> as_recordings(const Trials& trials) {
  std::vector<Recording> recordings;
  for (const auto& [observations, inputs, times] : trials)
    recordings.push_back({as_matrix(observations), as_matrix(inputs), as_times(times)});
  return recordings;
}

/// In the order of svmc.Summary's fields.
inline nb::tuple as_tuple(const Summary& s) {
  return nb::make_tuple(s.steps, s.log_evidence, s.seconds, s.method, s.backend, s.kernel_launches, s.rows_held,
                        s.warmup, s.warnings, s.dim, s.channels, s.inputs, s.choice, s.structure, s.kernel,
                        s.provisional);
}

void bind_bench(nb::module_& module);
void bind_files(nb::module_& module);
void bind_parameters(nb::module_& module);

}  // namespace svmc::python

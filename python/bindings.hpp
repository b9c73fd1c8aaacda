// What the parts of svmc._core share.
#pragma once

#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include "arrays.hpp"

namespace svmc::python {

using Path = std::filesystem::path;
using Trials = std::vector<std::pair<Rows, Rows>>;

template <class Call>
auto without_gil(Call call) {
  const nb::gil_scoped_release released;
  return call();
}

inline std::vector<Recording> as_recordings(const Trials& trials) {
  std::vector<Recording> recordings;
  for (const auto& [observations, inputs] : trials) recordings.push_back({as_matrix(observations), as_matrix(inputs)});
  return recordings;
}

void bind_files(nb::module_& module);

}  // namespace svmc::python

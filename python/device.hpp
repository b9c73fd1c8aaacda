// CUDA arrays, which come and go through DLPack.
#pragma once

#include "bindings.hpp"

namespace svmc::python {

/// Some rows of the caller's array, which this keeps alive.
struct DeviceRows {
  nb::ndarray<nb::ro> array;
  DeviceTable table;
};

using DeviceArray = nb::ndarray<nb::array_api, double, nb::device::cuda>;

/// The array shares the values.
DeviceArray as_array(const DeviceMatrix& matrix, const std::vector<std::size_t>& shape, int device);

/// Under the names of svmc.Result's fields, and in their shapes.
nb::dict as_columns(const DeviceEstimates& estimates, int device);

void bind_device(nb::module_& module);

}  // namespace svmc::python

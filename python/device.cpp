#include "device.hpp"

#include <bit>

namespace svmc::python {
namespace {

NumberType type_of(nb::dlpack::dtype type) {
  using enum NumberType;
  using Code = nb::dlpack::dtype_code;
  const auto sized = [&](NumberType narrowest, unsigned bits) {
    return static_cast<NumberType>(static_cast<int>(narrowest) + std::countr_zero(type.bits / bits));
  };
  const auto code = static_cast<Code>(type.code);
  if (type.lanes == 1 && std::has_single_bit(type.bits) && type.bits >= 8 && type.bits <= 64) {
    if (code == Code::Int) return sized(int8, 8);
    if (code == Code::UInt || code == Code::Bool) return sized(uint8, 8);
    if (code == Code::Float && type.bits >= 32) return sized(float32, 32);
    if (code == Code::Float && type.bits == 16) return float16;
    if (code == Code::Bfloat && type.bits == 16) return bfloat16;
  }
  throw InputError("an array on the GPU must hold integers, or real numbers of 16 bits or more.");
}

/// A number is one row, and a vector is one column.
DeviceTable table_of(const nb::ndarray<nb::ro>& array) {
  const auto size = [&](std::size_t axis) { return axis < array.ndim() ? array.shape(axis) : 1; };
  const auto step = [&](std::size_t axis) { return axis < array.ndim() ? array.stride(axis) : 0; };
  return {array.data(), type_of(array.dtype()), size(0), size(1), step(0), step(1)};
}

}  // namespace

DeviceArray as_array(const DeviceMatrix& matrix, const std::vector<std::size_t>& shape, int device) {
  auto owned = std::make_unique<DeviceMatrix>(matrix);
  const nb::capsule owner(owned.get(), [](void* kept) noexcept { delete static_cast<DeviceMatrix*>(kept); });
  return {owned.release()->values.get(), shape.size(), shape.data(), owner, nullptr, nb::dtype<double>(),
          nb::device::cuda::value,       device};
}

nb::dict as_columns(const DeviceEstimates& estimates, int device) {
  nb::dict columns;
  const auto add = [&](const char* name, const DeviceMatrix& matrix, std::vector<std::size_t> shape) {
    shape.insert(shape.begin(), matrix.rows);
    if (matrix.columns > 0) columns[name] = as_array(matrix, shape, device);
  };
  const std::size_t dim = estimates.mean.columns;
  add("log_evidence", estimates.log_evidence, {});
  add("ess", estimates.ess, {});
  add("mean", estimates.mean, {dim});
  add("sd", estimates.sd, {dim});
  add("covariance", estimates.covariance, {dim, dim});
  add("prediction", estimates.prediction, {estimates.prediction.columns});
  add("quantiles", estimates.quantiles, {estimates.quantiles.columns / dim, dim});
  add("best", estimates.best, {dim});
  return columns;
}

void bind_device(nb::module_& module) {
  nb::class_<DeviceRows>(module, "DeviceRows")
      .def("__init__",
           [](DeviceRows* self, const nb::ndarray<nb::ro>& array) {
             new (self) DeviceRows{array, table_of(array)};
           })
      .def("__len__", [](const DeviceRows& rows) { return rows.table.rows; })
      .def_prop_ro("shape", [](const DeviceRows& rows) { return std::pair(rows.table.rows, rows.table.columns); })
      .def_prop_ro("ndim", [](const DeviceRows& rows) { return rows.array.ndim(); })
      .def("__getitem__",
           [](const DeviceRows& rows, const nb::slice& slice) {
             const auto [first, end, step, count] = slice.compute(rows.table.rows);
             return DeviceRows{rows.array, rows.table.part(first, count)};
           })
      .def("to_host", [](const DeviceRows& rows, const Options& options) {
        return as_array(without_gil([&] { return to_host(rows.table, options.device, options.stream); }));
      });
  module.def("to_device", [](const Row& values, const std::vector<std::size_t>& shape, const Options& options) {
    const Matrix column{values.size(), 1, {values.data(), values.data() + values.size()}};
    return as_array(without_gil([&] { return to_device(column, options.device, options.stream); }), shape,
                    options.device);
  });
}

}  // namespace svmc::python

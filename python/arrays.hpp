// The library's matrices and estimates as NumPy arrays, and back.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <algorithm>

#include "svmc/filter.hpp"

namespace svmc::python {

namespace nb = nanobind;

// The package has already converted what the user gave.
using Row = nb::ndarray<const double, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using Rows = nb::ndarray<const double, nb::ndim<2>, nb::c_contig, nb::device::cpu>;
using Array = nb::ndarray<nb::numpy, double>;

inline std::span<const double> as_span(const Row& row) { return {row.data(), row.size()}; }
inline Matrix as_matrix(const Rows& rows) {
  return {rows.shape(0), rows.shape(1), {rows.data(), rows.data() + rows.size()}};
}

/// The array takes the values over.
inline Array as_array(std::vector<double> values, std::initializer_list<std::size_t> shape) {
  values.reserve(1);  // so that even an empty array has an address
  auto owned = std::make_unique<std::vector<double>>(std::move(values));
  const nb::capsule owner(owned.get(), [](void* kept) noexcept { delete static_cast<std::vector<double>*>(kept); });
  return {owned.release()->data(), shape, owner};
}

inline Array as_array(const std::vector<double>& values) { return as_array(values, {values.size()}); }
inline Array as_array(Matrix matrix) { return as_array(std::move(matrix.values), {matrix.rows, matrix.columns}); }

/// A row for each estimate, under the names of svmc.Result's fields. `dim` is for when there are none. A state that is
/// smaller than the largest is filled out with NaN.
inline nb::dict as_columns(std::span<const Estimate> estimates, std::size_t dim, std::size_t predictions,
                           bool covariances) {
  if (!estimates.empty()) dim = 0;
  for (const Estimate& estimate : estimates) dim = std::max(dim, estimate.mean.size());
  const auto stacked = [&](std::size_t width, auto part) {
    Matrix all{estimates.size(), width, std::vector<double>(estimates.size() * width, NAN)};
    for (std::size_t t = 0; t < all.rows; ++t) std::ranges::copy(part(estimates[t]), all.values.data() + t * width);
    return as_array(std::move(all));
  };
  nb::dict columns;
  columns["scalars"] = stacked(3, [](const Estimate& e) {
    return std::vector{static_cast<double>(e.step), e.log_evidence, e.ess};
  });
  columns["mean"] = stacked(dim, [](const Estimate& e) { return e.mean; });
  columns["sd"] = stacked(dim, [](const Estimate& e) { return e.sd; });
  if (predictions > 0) columns["prediction"] = stacked(predictions, [](const Estimate& e) { return e.prediction; });
  for (const auto& [name, part] : {std::pair("decoded", &Estimate::decoded),
                                   {"decoded_sd", &Estimate::decoded_sd},
                                   {"terms", &Estimate::terms},
                                   {"target", &Estimate::target},
                                   {"target_sd", &Estimate::target_sd},
                                   {"target_given", &Estimate::target_given},
                                   {"parameter_mean", &Estimate::parameter_mean},
                                   {"parameter_sd", &Estimate::parameter_sd}}) {
    if (!estimates.empty() && !(estimates[0].*part).empty())
      columns[name] = stacked((estimates[0].*part).size(), [part = part](const Estimate& e) { return e.*part; });
  }
  if (!estimates.empty() && !estimates[0].best.empty())
    columns["best"] = stacked(dim, [](const Estimate& e) { return e.best; });
  const auto layered = [&](std::size_t layers, Matrix Estimate::*part) {
    std::vector<double> all(estimates.size() * layers * dim, NAN);
    for (std::size_t t = 0; t < estimates.size(); ++t) {
      for (std::size_t i = 0; i < (estimates[t].*part).rows; ++i)
        std::ranges::copy((estimates[t].*part).row(i), &all[(t * layers + i) * dim]);
    }
    return as_array(std::move(all), {estimates.size(), layers, dim});
  };
  if (!estimates.empty() && estimates[0].quantiles.rows > 0)
    columns["quantiles"] = layered(estimates[0].quantiles.rows, &Estimate::quantiles);
  if (covariances) columns["covariance"] = layered(dim, &Estimate::covariance);
  return columns;
}

}  // namespace svmc::python

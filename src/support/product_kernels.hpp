// Eigen's matrix products with its SIMD on, compiled once for each instruction set.
#pragma once

#include <cstddef>

namespace svmc {

/// A matrix where it lies. `stride` is from one column to the next, or from row to row if it lies `by_rows`.
struct Operand {
  const double* values;
  std::ptrdiff_t stride;
  bool by_rows;
};

/// out += factor · left · right, where `out` lies by columns and has so many rows and columns.
struct ProductTask {
  std::ptrdiff_t rows;
  std::ptrdiff_t columns;
  std::ptrdiff_t depth;
  Operand left;
  Operand right;
  double* out;
  std::ptrdiff_t out_stride;
  double factor;
};

struct ProductKernels {
  void (*matrices)(const ProductTask& task);
  /// `right` and `out` are vectors, and their strides are from entry to entry.
  void (*matrix_and_vector)(const ProductTask& task);
  /// Only the lower triangle of `out`, with `left` by columns and `right` by rows.
  void (*lower_triangle)(const ProductTask& task);
};

ProductKernels baseline_products();
ProductKernels avx2_products();

/// The fastest that this processor runs.
const ProductKernels& product_kernels();

}  // namespace svmc

// The build renames Eigen's namespace here, so that the linker cannot take one instruction set's code for another's.
// Its kernels are called directly: above them, the order of a small product's sums depends on its address.
#include "support/product_kernels.hpp"

#include <Eigen/Core>

namespace svmc {
namespace {

using Eigen::ColMajor;
using Eigen::Dynamic;
using Eigen::Index;
using Eigen::RowMajor;
using Blocking = Eigen::internal::gemm_blocking_space<ColMajor, double, double, Dynamic, Dynamic, Dynamic>;

template <int Left, int Right>
void matrices_in(const ProductTask& t) {
  Blocking blocking(t.rows, t.columns, t.depth, 1, true);
  Eigen::internal::general_matrix_matrix_product<Index, double, Left, false, double, Right, false, ColMajor, 1>::run(
      t.rows, t.columns, t.depth, t.left.values, t.left.stride, t.right.values, t.right.stride, t.out, 1, t.out_stride,
      t.factor, blocking);
}

void matrices(const ProductTask& t) {
  if (t.left.by_rows) return t.right.by_rows ? matrices_in<RowMajor, RowMajor>(t) : matrices_in<RowMajor, ColMajor>(t);
  t.right.by_rows ? matrices_in<ColMajor, RowMajor>(t) : matrices_in<ColMajor, ColMajor>(t);
}

template <int Left, int Right>
void matrix_and_vector_in(const ProductTask& t) {
  using Matrix = Eigen::internal::const_blas_data_mapper<double, Index, Left>;
  using Vector = Eigen::internal::const_blas_data_mapper<double, Index, Right>;
  Eigen::internal::general_matrix_vector_product<Index, double, Matrix, Left, false, double, Vector, false>::run(
      t.rows, t.depth, Matrix(t.left.values, t.left.stride), Vector(t.right.values, t.right.stride), t.out,
      t.out_stride, t.factor);
}

void matrix_and_vector(const ProductTask& t) {
  t.left.by_rows ? matrix_and_vector_in<RowMajor, ColMajor>(t) : matrix_and_vector_in<ColMajor, RowMajor>(t);
}

void lower_triangle(const ProductTask& t) {
  Blocking blocking(t.rows, t.rows, t.depth, 1, false);
  Eigen::internal::general_matrix_matrix_triangular_product<Index, double, ColMajor, false, double, RowMajor, false,
                                                            ColMajor, 1, Eigen::Lower>::run(t.rows, t.depth,
                                                                                            t.left.values,
                                                                                            t.left.stride,
                                                                                            t.right.values,
                                                                                            t.right.stride, t.out, 1,
                                                                                            t.out_stride, t.factor,
                                                                                            blocking);
}

}  // namespace

ProductKernels SVMC_PRODUCTS() { return {matrices, matrix_and_vector, lower_triangle}; }

}  // namespace svmc

// Sends Eigen's large products to product_kernels.hpp, in the way that its own headers send them to a BLAS. The rest of
// the host can then be built quickly, with little optimisation and no SIMD.
#pragma once

#include <Eigen/Core>

#include "support/product_kernels.hpp"

// NOLINTBEGIN(cert-dcl58-cpp, readability-identifier-naming): the names are Eigen's
namespace Eigen::internal {

template <int Left, bool ConjugateLeft, int Right, bool ConjugateRight>
struct general_matrix_matrix_product<Index, double, Left, ConjugateLeft, double, Right, ConjugateRight, ColMajor, 1> {
  using Traits = gebp_traits<double, double>;

  static void run(Index rows, Index columns, Index depth, const double* left, Index left_stride, const double* right,
                  Index right_stride, double* out, Index /*out_step*/, Index out_stride, double factor,
                  level3_blocking<double, double>& /*blocking*/, GemmParallelInfo<Index>* /*threads*/ = nullptr) {
    svmc::product_kernels().matrices({rows,
                                      columns,
                                      depth,
                                      {left, left_stride, Left == RowMajor},
                                      {right, right_stride, Right == RowMajor},
                                      out,
                                      out_stride,
                                      factor});
  }
};

template <int Order>
struct matrix_and_vector_by_svmc {
  template <class Left, class Right>
  static void run(Index rows, Index columns, const Left& left, const Right& right, double* out, Index out_step,
                  double factor) {
    svmc::product_kernels().matrix_and_vector({rows,
                                               1,
                                               columns,
                                               {left.data(), left.stride(), Order == RowMajor},
                                               {right.data(), right.stride(), false},
                                               out,
                                               out_step,
                                               factor});
  }
};

template <bool ConjugateLeft, bool ConjugateRight>
struct general_matrix_vector_product<Index, double, const_blas_data_mapper<double, Index, ColMajor>, ColMajor,
                                     ConjugateLeft, double, const_blas_data_mapper<double, Index, RowMajor>,
                                     ConjugateRight, Specialized> : matrix_and_vector_by_svmc<ColMajor> {};

template <bool ConjugateLeft, bool ConjugateRight>
struct general_matrix_vector_product<Index, double, const_blas_data_mapper<double, Index, RowMajor>, RowMajor,
                                     ConjugateLeft, double, const_blas_data_mapper<double, Index, ColMajor>,
                                     ConjugateRight, Specialized> : matrix_and_vector_by_svmc<RowMajor> {};

}  // namespace Eigen::internal
// NOLINTEND(cert-dcl58-cpp, readability-identifier-naming)

#include "support/linalg.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/QR>
#include <algorithm>

namespace svmc {

using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

const ProductKernels& product_kernels() {
#ifdef SVMC_HAS_AVX
  static const ProductKernels kernels =
      __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? avx2_products() : baseline_products();
#else
  static const ProductKernels kernels = baseline_products();
#endif
  return kernels;
}

Mat to_eigen(const Matrix& matrix) {
  return Eigen::Map<const RowMajor>(matrix.values.data(), static_cast<Index>(matrix.rows),
                                    static_cast<Index>(matrix.columns));
}

Matrix from_eigen(const Mat& matrix) {
  Matrix result{static_cast<std::size_t>(matrix.rows()), static_cast<std::size_t>(matrix.cols()),
                std::vector<double>(matrix.size())};
  Eigen::Map<RowMajor>(result.values.data(), matrix.rows(), matrix.cols()) = matrix;
  return result;
}

int append_rows(std::vector<double>& values, const Mat& matrix) {
  const auto offset = static_cast<int>(values.size());
  for (const double x : matrix.reshaped<Eigen::RowMajor>()) values.push_back(x);
  return offset;
}

int append_upper(std::vector<double>& values, const Mat& matrix) {
  const auto offset = static_cast<int>(values.size());
  for (Index j = 0; j < matrix.cols(); ++j) values.insert(values.end(), &matrix(0, j), &matrix(0, j) + j + 1);
  return offset;
}

Spectrum spectrum(const Mat& symmetric) {
  const Eigen::SelfAdjointEigenSolver<Mat> solver(symmetric);
  return {solver.eigenvalues().reverse(), solver.eigenvectors().rowwise().reverse()};
}

Mat cholesky_factor(const Mat& symmetric) {
  const Eigen::LLT<Mat> factored(symmetric);
  return factored.info() == Eigen::Success ? Mat(factored.matrixL()) : Mat();
}

Mat solve_lower(const Mat& lower, const Mat& right) { return lower.triangularView<Eigen::Lower>().solve(right); }

Mat inverse_lower(const Mat& lower) { return solve_lower(lower, Mat::Identity(lower.rows(), lower.rows())); }

Mat solve_symmetric(const Mat& symmetric, const Mat& right) { return symmetric.ldlt().solve(right); }

Mat upper_root(const Mat& root) {
  const Eigen::HouseholderQR<Mat> factored(Mat(root.colwise().reverse().transpose()));
  const Mat upper = factored.matrixQR().topRows(root.rows()).triangularView<Eigen::Upper>();
  return upper.transpose().reverse();
}

Mat symmetric_root(const Mat& symmetric) {
  const Spectrum parts = spectrum(symmetric);
  return parts.vectors * parts.values.cwiseMax(0).cwiseSqrt().asDiagonal();
}

Vec eigenvalue_sizes(const Mat& square) { return Eigen::EigenSolver<Mat>(square, false).eigenvalues().cwiseAbs(); }

double spectral_radius(const Mat& coefficients) {
  const Index size = coefficients.cols();
  return eigenvalue_sizes(stacked(coefficients, Mat::Identity(size - coefficients.rows(), size))).maxCoeff();
}

Mat stabilised(Mat coefficients) {
  const Index dim = coefficients.rows();
  const double radius = std::max(1.0, spectral_radius(coefficients));
  for (Index lag = 0; lag * dim < coefficients.cols(); ++lag)
    coefficients.middleCols(lag * dim, dim) /= std::pow(radius, lag + 1);
  return coefficients;
}

Mat gram_of(const Mat& columns) {
  Mat gram = Mat::Zero(columns.rows(), columns.rows());
  const Index size = columns.rows();
  if (columns.size() > 0)  // Eigen divides by its sides
    product_kernels().lower_triangle({size,
                                      size,
                                      columns.cols(),
                                      {columns.data(), size, false},
                                      {columns.data(), size, true},
                                      gram.data(),
                                      size,
                                      1});
  return gram.selfadjointView<Eigen::Lower>();
}

bool is_diagonal(const Mat& matrix) { return matrix == Mat(matrix.diagonal().asDiagonal()); }

Vec without_missing(const Vec& values) {
  std::vector<double> seen;
  std::ranges::copy_if(values, std::back_inserter(seen), [](double y) { return !std::isnan(y); });
  return as_vector(seen);
}

std::pair<double, double> central_range(const Vec& values) {
  Vec sorted = without_missing(values);
  if (sorted.size() == 0) return {NAN, NAN};
  std::ranges::sort(sorted);
  return {sorted[sorted.size() / 100], sorted[sorted.size() - 1 - sorted.size() / 100]};
}

Vec column_variances(const Mat& rows) {
  Vec variances(rows.cols());  // as one expression, Eigen would find all the means again for each column
  for (Index c = 0; c < rows.cols(); ++c) variances[c] = (rows.col(c).array() - rows.col(c).mean()).square().mean();
  return variances;
}

Mat side_by_side(const Mat& left, const Mat& right) {
  Mat both(left.rows(), left.cols() + right.cols());
  both.leftCols(left.cols()) = left;
  if (right.cols() > 0) both.rightCols(right.cols()) = right;
  return both;
}

Mat stacked(const Mat& top, const Mat& bottom) {
  Mat both(top.rows() + bottom.rows(), top.cols());
  both.topRows(top.rows()) = top;
  both.bottomRows(bottom.rows()) = bottom;
  return both;
}

}  // namespace svmc

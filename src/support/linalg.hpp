// The host's dense algebra. Eigen's decompositions are slow to compile, so they are instantiated once, behind these.
#pragma once

#include <Eigen/Core>

#include "svmc/base.hpp"

namespace svmc {

using Mat = Eigen::MatrixXd;
using Vec = Eigen::VectorXd;
using Index = Eigen::Index;

Mat to_eigen(const Matrix& matrix);
Matrix from_eigen(const Mat& matrix);

inline Vec as_vector(std::span<const double> values) {
  return Eigen::Map<const Vec>(values.data(), std::ssize(values));
}
inline std::vector<double> as_array(const Vec& vector) { return {vector.begin(), vector.end()}; }

/// Appends a matrix, row after row, and returns where it starts.
int append_rows(std::vector<double>& values, const Mat& matrix);

/// Appends an upper triangle, column after column.
int append_upper(std::vector<double>& values, const Mat& matrix);

/// symmetric = vectors · diag(values) · vectorsᵀ, with the largest value first.
struct Spectrum {
  Vec values;
  Mat vectors;
};
Spectrum spectrum(const Mat& symmetric);

/// The lower Cholesky factor; empty unless the matrix is positive definite.
Mat cholesky_factor(const Mat& symmetric);

Mat solve_lower(const Mat& lower, const Mat& right);
Mat inverse_lower(const Mat& lower);

/// symmetric⁻¹ · right, for a positive semidefinite matrix.
Mat solve_symmetric(const Mat& symmetric, const Mat& right);

/// An upper triangular T with T·Tᵀ = root·rootᵀ.
Mat upper_root(const Mat& root);

/// A root of a positive semidefinite matrix, singular or not.
Mat symmetric_root(const Mat& symmetric);

Vec eigenvalue_sizes(const Mat& square);

bool is_diagonal(const Mat& matrix);

/// The variance of each column.
Vec column_variances(const Mat& rows);

/// [left, right]
Mat side_by_side(const Mat& left, const Mat& right);

/// [top; bottom]
Mat stacked(const Mat& top, const Mat& bottom);

}  // namespace svmc

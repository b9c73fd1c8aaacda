// The host's dense algebra. Eigen's decompositions are slow to compile, so they are instantiated once, behind these.
#pragma once

#include "support/products.hpp"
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
inline std::span<const double> column_of(const Mat& matrix, Index column) {
  return {matrix.data() + column * matrix.rows(), static_cast<std::size_t>(matrix.rows())};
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

/// Of the recursion x_t = [A_1 … A_k] · [x_{t−1}; …; x_{t−k}]: the size of its companion matrix's largest eigenvalue.
double spectral_radius(const Mat& coefficients);

/// Whether that recursion grows e-fold within a thousand steps. An integrator's estimate lies on either side of 1.
inline bool is_explosive(const Mat& coefficients) { return spectral_radius(coefficients) > 1.001; }

/// That recursion with its roots scaled to lie within the unit circle. Scaling A_k by r^k scales every root by r.
Mat stabilised(Mat coefficients);

/// columns · columnsᵀ
Mat gram_of(const Mat& columns);

bool is_diagonal(const Mat& matrix);

/// The values that are not NaN.
Vec without_missing(const Vec& values);

/// The least and the greatest of the central 98% of the values that are not NaN. Both are NaN if there are none.
std::pair<double, double> central_range(const Vec& values);

/// The variance of each column.
Vec column_variances(const Mat& rows);

/// [left, right]
Mat side_by_side(const Mat& left, const Mat& right);

/// [top; bottom]
Mat stacked(const Mat& top, const Mat& bottom);

}  // namespace svmc

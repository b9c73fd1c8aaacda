#include "host/model/kernel.hpp"

#include "math/gp.hpp"

namespace svmc {

Mat kernel_matrix(const Mat& points, const Mat& inducing, const Vec& length_scale) {
  Mat kernel(points.rows(), inducing.rows());
  for (Index m = 0; m < inducing.rows(); ++m) {
    const Vec squares =
        ((points.rowwise() - inducing.row(m)) * length_scale.cwiseInverse().asDiagonal()).rowwise().squaredNorm();
    kernel.col(m) = squares.unaryExpr([](double square) { return math::squared_exponential(square); });
  }
  return kernel;
}

Mat kernel_whitening(const Mat& inducing, const Vec& length_scale) {
  Mat kernel = kernel_matrix(inducing, inducing, length_scale);
  kernel.diagonal().array() += 1e-6;
  return inverse_lower(cholesky_factor(kernel));
}

}  // namespace svmc

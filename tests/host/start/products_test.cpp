// The products that Eigen hands to the library's own kernels, against sums written out.
#include <gtest/gtest.h>

#include "support/linalg.hpp"

namespace svmc::test {
namespace {

Mat filled(Index rows, Index columns) {
  return Mat::NullaryExpr(rows, columns,
                          [](Index i, Index j) { return std::sin(static_cast<double>(3 * i + 7 * j * j)); });
}

Mat written_out(const Mat& left, const Mat& right) {
  Mat sums = Mat::Zero(left.rows(), right.cols());
  for (Index i = 0; i < sums.size(); ++i) {
    for (Index k = 0; k < left.cols(); ++k) sums(i) += left(i % sums.rows(), k) * right(k, i / sums.rows());
  }
  return sums;
}

TEST(Products, AreRightInEveryLayout) {
  const Mat left = filled(37, 53);
  const Mat right = filled(53, 29);
  const Mat lefts = left.transpose();
  const Mat rights = right.transpose();
  const Mat exact = written_out(left, right);
  const Mat wider = side_by_side(filled(40, 2), stacked(left, filled(3, 53)));
  for (const Mat& product : {Mat(left * right), Mat(lefts.transpose() * right), Mat(left * rights.transpose()),
                             Mat(lefts.transpose() * rights.transpose()), Mat(wider.topRightCorner(37, 53) * right)})
    EXPECT_LT((product - exact).norm(), 1e-12);
  EXPECT_LT((left * rights.row(4).transpose() - exact.col(4)).norm(), 1e-12);
  EXPECT_LT((lefts.transpose() * right.col(4) - exact.col(4)).norm(), 1e-12);
  EXPECT_LT((gram_of(left) - written_out(left, lefts)).norm(), 1e-12);
}

}  // namespace
}  // namespace svmc::test

#include "host/model/frame.hpp"

namespace svmc {

Frame Frame::identity(Index size) { return {Vec::Zero(size), Vec::Ones(size)}; }

Frame Frame::of(const Mat& rows) {
  Frame frame{rows.colwise().mean(), column_variances(rows).cwiseSqrt()};
  for (Index i = 0; i < rows.cols(); ++i) {
    const double size = std::abs(frame.centre[i]);
    if (frame.scale[i] <= 1e-13 * size) frame.scale[i] = size > 0 ? size : 1;
  }
  return frame;
}

Frame Frame::inverse() const { return {-centre.cwiseQuotient(scale), scale.cwiseInverse()}; }

Frame Frame::uncentred() const { return {Vec::Zero(scale.size()), scale}; }

Frame Frame::followed_by(const Frame& next) const { return {stacked(centre, next.centre), stacked(scale, next.scale)}; }

Mat Frame::inner_rows(const Mat& user) const {
  return (user.rowwise() - centre.transpose()) * scale.cwiseInverse().asDiagonal();
}

Mat Frame::user_rows(const Mat& inner) const { return (inner * scale.asDiagonal()).rowwise() + centre.transpose(); }

Affine Affine::inside(const Frame& in, const Frame& out) const {
  return {out.scale.cwiseInverse().asDiagonal() * weights * in.scale.asDiagonal(),
          (weights * in.centre + offset - out.centre).cwiseQuotient(out.scale)};
}

Affine Affine::after(const Affine& first) const { return {weights * first.weights, weights * first.offset + offset}; }

Mat Affine::apply_to_rows(const Mat& rows) const { return (rows * weights.transpose()).rowwise() + offset.transpose(); }

}  // namespace svmc

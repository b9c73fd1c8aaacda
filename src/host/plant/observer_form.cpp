#include "host/plant/observer_form.hpp"

namespace svmc::plant {
namespace {

/// Of a coordinate's variance: what is taken to be its own, however well the others predict it.
constexpr double kLeastOwnVariance = 1e-12;

/// Orthonormal columns that the emission does not read. They are axes of the state if there are such.
Mat unread_directions(const Mat& emission, Index count) {
  Mat projector = Mat::Identity(emission.cols(), emission.cols()) -
                  emission.transpose() * solve_symmetric(gram_of(emission), emission);
  Mat directions(emission.cols(), count);
  for (auto direction : directions.colwise()) {
    Index axis = 0;
    projector.diagonal().maxCoeff(&axis);
    direction = projector.col(axis).normalized();
    projector -= gram_of(direction);
  }
  return directions;
}

/// A lower triangular map that keeps the outputs, and makes each later column uncorrelated with those before it. A
/// trial's first rows are mispredicted by about the outputs' `steps`, which can move such a column by many of its sds.
/// So it is scaled until that and one sd make `reach`.
Mat decorrelating(const Mat& rows, const Vec& steps, double reach) {
  const Frame frame = Frame::of(rows);
  const Mat identity = Mat::Identity(rows.cols(), rows.cols());
  const Mat correlations = gram_of(frame.inner_rows(rows).transpose()) / static_cast<double>(rows.rows());
  Mat map = inverse_lower(frame.scale.asDiagonal() * cholesky_factor(correlations + kLeastOwnVariance * identity));
  const Vec kicks = map.leftCols(steps.size()).cwiseAbs() * steps;
  map = (reach / (1 + kicks.array())).matrix().asDiagonal() * map;
  map.topRows(steps.size()) = identity.topRows(steps.size());
  return map;
}

}  // namespace

ObserverForm::ObserverForm(const Affine& lagged, const Embedding& embedding, const Mat& emission, const Mat& record) {
  const Mat& loadings = embedding.loadings();
  const Index lags = embedding.lags();
  const Index width = loadings.rows();
  const Index dim = loadings.cols();
  const Index inputs = (record.cols() - lags * dim) / (lags + 1);
  const Index size = lags * width;
  const Mat next = loadings * (lagged.weights + Mat::Identity(dim, record.cols()));

  Mat moves = Mat::Zero(size, size);
  Mat gains(size, inputs);
  Mat last = loadings * Mat::Identity(dim, record.cols());  // z and h of the last row, from the lagged arguments
  for (Index i = 0; i < lags; ++i) {
    const auto later_outputs = next.middleCols(i * dim, (lags - i) * dim);
    const auto later_inputs = next.middleCols(lags * dim + i * inputs, (lags - i) * inputs);
    moves.block(i * width, 0, width, width) = later_outputs.leftCols(dim) * embedding.inverse();
    gains.middleRows(i * width, width) = later_inputs.leftCols(inputs);
    if (i == 0) continue;
    moves.block((i - 1) * width, i * width, width, width).setIdentity();
    Mat block = Mat::Zero(width, record.cols());
    block.leftCols(later_outputs.cols()) = later_outputs;
    block.middleCols(lags * dim + inputs, later_inputs.cols()) = later_inputs;
    last = stacked(last, block);
  }

  const Mat unread = unread_directions(emission, size - width);
  const double sd = std::sqrt(column_variances(record.leftCols(dim)).maxCoeff());
  const Vec steps = column_variances(lagged.apply_to_rows(record) * loadings.transpose()).cwiseSqrt();
  const Mat apart = decorrelating(record * last.transpose(), steps, sd);
  const Mat placing = side_by_side(embedding.inverse(), unread) * apart;
  const Mat reading = inverse_lower(apart) * stacked(loadings, unread.transpose());
  arguments = stacked(placing * last, Mat::Identity(record.cols(), record.cols()).middleRows(lags * dim, inputs));
  entry = placing.leftCols(width);
  kicks = entry.cwiseAbs() * steps;
  change = {side_by_side(placing * moves * reading - Mat::Identity(dim, dim), placing * gains),
            entry * loadings * lagged.offset};
}

}  // namespace svmc::plant

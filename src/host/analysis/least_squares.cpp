#include "host/analysis/least_squares.hpp"

#include "host/start/start.hpp"

namespace svmc {
namespace {

constexpr Index kMostRegressors = 1024;

/// On standardised regressors: enough to make collinear lags solvable, and too little to bias them.
constexpr double kCollinearRidge = 1e-9;

/// A row for each, with its channels and then its inputs.
Mat values_of(std::span<const RowView> rows) {
  Mat values(rows.size(), rows[0].observation.size() + rows[0].inputs.size());
  for (Index t = 0; t < values.rows(); ++t)
    values.row(t) = stacked(as_vector(rows[t].observation), as_vector(rows[t].inputs)).transpose();
  return values;
}

/// Rows before the first are taken to be the same as it.
Vec regressors_at(const Mat& values, Index t, int lags, Index inputs) {
  Vec all = values.row(t).tail(inputs);
  for (Index lag = 1; lag <= lags; ++lag) all = stacked(all, values.row(std::max<Index>(t - lag, 0)).transpose());
  return all;
}

}  // namespace

Mat simulate_by_least_squares(std::span<const RowView> training, int lags, std::span<const RowView> rows, Index first) {
  const Index channels = std::ssize(rows[0].observation);
  const Index inputs = std::ssize(rows[0].inputs);
  const Index size = (channels + inputs) * lags + inputs;
  Mat none = Mat::Constant(std::ssize(rows) - first, channels, NAN);
  if (size > kMostRegressors || training.empty()) return none;
  const Mat known = values_of(training);
  Mat steps(known.rows(), size + channels);
  Index count = 0;
  for (Index t = 0, age = 0; t < known.rows(); ++t, ++age) {
    if (training[t].restart) age = 0;
    steps.row(count) << regressors_at(known, t, lags, inputs).transpose(), known.row(t).head(channels);
    count += age >= lags && !steps.row(count).hasNaN() ? 1 : 0;
  }
  if (count <= size) return none;
  const Affine model = regress(steps.topLeftCorner(count, size), steps.topRightCorner(count, channels),
                               Vec::Ones(count), kCollinearRidge);
  Mat path = values_of(rows);
  path.topRows(first) = without_gaps(path.topRows(first));
  for (Index t = first; t < path.rows(); ++t)
    path.row(t).head(channels) = model.weights * regressors_at(path, t, lags, inputs) + model.offset;
  return path.bottomLeftCorner(none.rows(), channels);
}

}  // namespace svmc

#include "host/plant/embedding.hpp"

#include <numeric>

namespace svmc::plant {

Embedding::Embedding(const Readout& readout, Index lags)
    : lags_(lags),
      reading_(Affine{readout.weights, Vec::Zero(readout.weights.rows())}.after(readout.emission)),
      direct_(readout.weights * readout.direct),
      order_(lags * readout.weights.rows()) {
  const Mat inverse = solve_symmetric(gram_of(reading_.weights), reading_.weights).transpose();
  placing_ = {inverse, -inverse * reading_.offset};
  std::iota(order_.begin(), order_.end(), 0);
  for (Index lag = 0; lag <= lags; ++lag) {
    for (Index i = 0; i < direct_.cols(); ++i) order_.push_back(lags * direct_.rows() + i * (lags + 1) + lag);
  }
}

Frame Embedding::state(const Frame& outputs) const {
  const Vec sds = (inverse() * outputs.scale.asDiagonal()).rowwise().norm();
  return {inverse() * outputs.centre + placing_.offset, (sds.array() > 0).select(sds, 1)};
}

Mat Embedding::arguments(const Mat& regressors) const {
  return at_each_lag(placing_, -inverse() * direct_).apply_to_rows(regressors(Eigen::all, order_));
}

Affine Embedding::of_arguments(const Affine& map) const {
  return Affine{map.weights(Eigen::all, order_), map.offset}.after(at_each_lag(reading_, direct_));
}

Affine Embedding::change(const Affine& of_outputs) const {
  const Index dim = inverse().rows();
  Affine map = Affine{inverse(), Vec::Zero(dim)}.after(of_arguments(of_outputs));
  map.weights.leftCols(dim) += inverse() * loadings() - Mat::Identity(dim, dim);
  map.weights.rightCols(map.weights.cols() - lags_ * dim) -= inverse() * direct_change();
  return map;
}

KnownChanges Embedding::known_changes(const Spec& spec) const {
  const DynamicsSpec& dynamics = spec.dynamics;
  const Affine ordered = at_each_lag(reading_, direct_);
  const Index count = ordered.offset.size();
  const Index inputs = count - lags_ * direct_.rows();
  Mat regressors = Mat::Zero(count + 1, inputs + 1);
  regressors(order_, Eigen::all) = side_by_side(ordered.weights.rightCols(inputs), ordered.offset);
  regressors(count, inputs) = 1;
  const Param& gains = dynamics.input_weights;
  const bool fixes_gains = gains.used() && !gains.learn;
  const Index told = fixes_gains ? inputs : spec.lags == 1 ? spec.inputs : 0;
  Mat changes = direct_change();
  if (fixes_gains) changes.leftCols(gains.value.cols()) += loadings() * gains.value;
  KnownChanges known{regressors.middleCols(inputs - told, told), changes.rightCols(told)};
  if (dynamics.kind != DynamicsKind::linear) return known;
  if (const Param& offset = dynamics.network.layers[0].offset; !offset.learn)
    known = {side_by_side(known.at, regressors.rightCols(1)), side_by_side(known.changes, loadings() * offset.value)};
  return known;
}

Affine Embedding::at_each_lag(const Affine& map, const Mat& direct) const {
  const Index inputs = (lags_ + 1) * direct.cols();
  const Index rows = map.weights.rows();
  const Index columns = map.weights.cols();
  Mat weights = Mat::Zero(lags_ * rows + inputs, lags_ * columns + inputs);
  for (Index lag = 0; lag < lags_; ++lag) {
    weights.block(lag * rows, lag * columns, rows, columns) = map.weights;
    weights.block(lag * rows, lags_ * columns + (lag + 1) * direct.cols(), rows, direct.cols()) = direct;
  }
  weights.bottomRightCorner(inputs, inputs).setIdentity();
  return {weights, stacked(map.offset.replicate(lags_, 1), Vec::Zero(inputs))};
}

Mat Embedding::direct_change() const {
  return side_by_side(side_by_side(direct_, -direct_), Mat::Zero(direct_.rows(), (lags_ - 1) * direct_.cols()));
}

}  // namespace svmc::plant

#include "host/plant/readout.hpp"

#include "host/plant/linear_maps.hpp"
#include "host/plant/record.hpp"

namespace svmc::plant {
namespace {

/// y − D·u, in the rows that have every value and no spike.
Mat undriven_values(std::span<const RowView> rows, const Vec& heard, const Mat& direct) {
  const Record record(OutputRows(rows, heard.asDiagonal()).views, 0, heard.size());
  const Mat all = record.output_frame.user_rows(record.outputs.transpose()) -
                  record.input_frame.user_rows(record.inputs.transpose()) * direct.transpose() * heard.asDiagonal();
  const Vec values = without_missing(all.transpose().reshaped());
  return values.size() == 0 ? Mat::Zero(1, heard.size())
                            : Mat(values.reshaped(heard.size(), Eigen::AutoSize).transpose());
}

/// For scores of sd 1. Each column sums to a positive number, so that its sign is not left to chance.
Mat principal_loadings(const Mat& values, const Frame& frame, Index dim) {
  const Spectrum parts = spectrum(gram_of(frame.inner_rows(values).transpose()) / static_cast<double>(values.rows()));
  Mat loadings = parts.vectors.leftCols(dim) * parts.values.head(dim).cwiseMax(0).cwiseSqrt().asDiagonal();
  for (auto column : loadings.colwise()) column *= column.sum() < 0 ? -1 : 1;
  return frame.scale.asDiagonal() * loadings;
}

/// Values that a model gives for a state whose loadings it leaves out are meant for one of mean 0 and sd 1.
bool fixes_units(const Spec& spec) {
  return std::ranges::any_of(spec.params(), [&](const Param* param) {
    return !param->key.starts_with("emission.") && !param->learn &&
           (param == &spec.mean ? param->given() : !param->value.isZero(0));
  });
}

Affine emission_of(const Spec& spec, const Mat& values, const Frame& frame) {
  Affine map{loadings_of(spec), Vec::Zero(spec.channels)};
  if (spec.emission.kind != EmissionKind::linear) return map;
  const LayerSpec& layer = spec.emission.network.layers[0];
  const bool small = spec.dynamics.kind == DynamicsKind::rnn && has_free_units(spec);
  if (layer.weights.left_out() && spec.dim < spec.channels)
    map = {principal_loadings(values, frame, spec.dim), frame.centre};
  else if (layer.weights.left_out() && (small || fixes_units(spec)))
    map = {frame.scale.asDiagonal() * map.weights, frame.centre};
  if (small) map.weights /= kLinearRange;
  if (layer.offset.given()) map.offset = layer.offset.value;
  return map;
}

}  // namespace

Vec heard_channels(std::span<const RowView> rows) {
  return Vec::NullaryExpr(std::ssize(rows[0].observation), [&](Index c) {
    return std::ranges::any_of(rows, [&](const RowView& row) { return !std::isnan(row.observation[c]); }) ? 1 : 0;
  });
}

OutputRows::OutputRows(std::span<const RowView> rows, const Mat& weights)
    : values(weights.rows(), rows.size()), views(rows.begin(), rows.end()) {
  const Vec reach = weights.cwiseAbs().colwise().sum();
  for (Index t = 0; t < values.cols(); ++t) {
    values.col(t) = weights * Vec((reach.array() > 0).select(as_vector(rows[t].observation), 0));
    views[t].observation = column_of(values, t);
  }
}

Readout::Readout(const Spec& spec, std::span<const RowView> rows, Vec channels_heard)
    : heard(std::move(channels_heard)), direct(direct_weights(spec)) {
  const Mat values = undriven_values(rows, heard, direct);
  channels = Frame::of(values);
  emission = emission_of(spec, values, channels);
  weights = heard.asDiagonal();
  unexplained = 1 - heard.array();
  if (spec.dim >= spec.channels) return;
  const Mat pulls = emission.weights.transpose() * heard.cwiseQuotient(channels.scale.cwiseAbs2()).asDiagonal();
  weights = solve_symmetric(pulls * emission.weights, pulls);
  const Mat centred = values.transpose().colwise() - emission.offset;
  unexplained += heard.cwiseProduct((centred - emission.weights * weights * centred).cwiseAbs2().rowwise().mean());
}

bool has_free_units(const Spec& spec) {
  if (spec.emission.kind != EmissionKind::linear) return false;
  const LayerSpec& layer = spec.emission.network.layers[0];
  return layer.weights.left_out() && layer.offset.left_out() && spec.mean.left_out() && spec.variance.left_out() &&
         spec.dynamics.noise.learn;
}

Mat loadings_of(const Spec& spec) {
  const EmissionSpec& emission = spec.emission;
  const bool given = emission.kind == EmissionKind::linear && emission.network.layers[0].weights.given();
  return given ? emission.network.layers[0].weights.value : Mat::Identity(spec.channels, spec.dim);
}

Mat direct_weights(const Spec& spec) {
  const Param& direct = spec.emission.input_weights;
  return direct.given() ? direct.value : Mat::Zero(spec.channels, spec.inputs);
}

}  // namespace svmc::plant

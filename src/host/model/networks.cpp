#include "host/model/networks.hpp"

#include "math/map.hpp"
#include "math/scalar_lanes.hpp"

namespace svmc {

Layers random_layers(Index inputs, const std::vector<int>& hidden, Index outputs, std::uint64_t seed, int stream) {
  const math::Draws draws{seed, static_cast<std::uint64_t>(stream), math::Purpose::start};
  std::uint32_t drawn = 0;
  Layers layers;
  for (std::size_t l = 0; l <= hidden.size(); ++l) {
    const Index rows = l < hidden.size() ? hidden[l] : outputs;
    Mat both(rows, inputs + 1);
    for (double& x : both.reshaped()) x = (2 * draws.fraction<DoubleLanes>(drawn++, 0) - 1) / std::sqrt(inputs);
    layers.push_back({both.leftCols(inputs), both.col(inputs)});
    inputs = rows;
  }
  return layers;
}

Mat hidden_features(const Layers& layers, math::Activation activation, Mat rows) {
  for (std::size_t l = 0; l + 1 < layers.size(); ++l) {
    rows = layers[l].apply_to_rows(rows).unaryExpr([&](double x) { return math::activate(activation, x); }).eval();
  }
  return rows;
}

Mat emission_features(const EmissionSpec& emission, const Mat& states) {
  return emission.kind == EmissionKind::rbf
             ? radial_features(emission.rbf, states)
             : hidden_features(layers_of(emission.network), emission.network.activation, states);
}

Mat radial_features(const RbfSpec& rbf, const Mat& states) {
  math::Layout model;
  model.dim = static_cast<int>(states.cols());
  std::vector<double> values;
  math::Map map;
  map.layers[0] = {.columns = rbf.count, .input = model.dim};
  map.basis = {rbf.count, append_rows(values, rbf.centres.value), append_rows(values, rbf.widths.value.cwiseInverse()),
               append_rows(values, rbf.length_scale.value.cwiseInverse()), rbf.normalised};
  Mat work = stacked(states.transpose(), Mat(rbf.count, states.rows()));
  for (auto column : work.colwise())
    math::run_radial(math::Tile<DoubleLanes>{model, values.data(), column.data()}, map);
  return work.bottomRows(rbf.count).transpose();
}

Layers inside(Layers layers, const Frame& in, const Frame& out) {
  for (std::size_t l = 0; l < layers.size(); ++l) {
    const Mat& weights = layers[l].weights;
    layers[l] = layers[l].inside(l == 0 ? in : Frame::identity(weights.cols()),
                                 l + 1 == layers.size() ? out : Frame::identity(weights.rows()));
  }
  return layers;
}

Layers layers_of(const NetworkSpec& network) {
  Layers layers;
  for (const LayerSpec& layer : network.layers) layers.push_back({layer.weights.value, layer.offset.value});
  return layers;
}

void fill(Param& param, const Mat& value, Fill which) {
  if (!param.used() || (which == Fill::left_out ? param.given() : !param.learn)) return;
  param.value = value;
  param.rank = 2;
}

void fill(NetworkSpec& network, const Layers& layers, Fill which) {
  for (std::size_t l = 0; l < network.layers.size(); ++l) {
    fill(network.layers[l].weights, layers[l].weights, which);
    fill(network.layers[l].offset, layers[l].offset, which);
  }
}

}  // namespace svmc

#include "host/plant/linear_maps.hpp"

namespace svmc::plant {

Layers network_of(const NetworkSpec& shape, const Affine& linear, const Frame& range, const Affine& hinges,
                  const Mat& weights) {
  const Index count = linear.offset.size();
  const double middle = shape.activation == math::Activation::relu ? 1 : 0;
  const Frame units{range.centre - middle * range.scale / kLinearRange, range.scale / kLinearRange};
  Layers layers{linear};
  for (const int size : shape.hidden) {
    Affine& last = layers.back();
    const Index arguments = last.weights.cols();
    last = Affine{Mat::Identity(size, count), Vec::Zero(size)}.after(last.inside(Frame::identity(arguments), units));
    Affine next{units.scale.asDiagonal() * Mat::Identity(count, size), units.centre};
    if (layers.size() == 1 && weights.size() > 0) {
      last.weights.middleRows(count, weights.cols()) = hinges.weights;
      last.offset.segment(count, weights.cols()) = hinges.offset;
      next.weights.middleCols(count, weights.cols()) = weights;
    }
    layers.push_back(std::move(next));
  }
  return layers;
}

void offer_linear(Spec& spec, const Affine& change) {
  const Index states = Index{spec.dim} * spec.lags;
  offer(spec.dynamics.network,
        Layers{{change.weights.leftCols(states) + Mat::Identity(spec.dim, states), change.offset}});
  offer(spec.dynamics.input_weights, change.weights.rightCols(change.weights.cols() - states));
}

/// The tanh stands in for a leak of `rate`, so a small one keeps its bend small beside a slow plant's own.
void offer_rnn(DynamicsSpec& dynamics, const Affine& change) {
  const Index dim = change.offset.size();
  offer(dynamics.gain, Mat::Ones(1, 1));
  offer(dynamics.rate, Mat::Constant(1, 1, kLinearRange));
  const double rate = dynamics.rate.value(0);
  const Mat weights = (change.weights.leftCols(dim) / rate + Mat::Identity(dim, dim)) / dynamics.gain.value(0);
  offer(dynamics.network, Layers{{weights, change.offset / rate}});
  offer(dynamics.input_weights, change.weights.rightCols(change.weights.cols() - dim) / rate);
}

/// A Gaussian whose centre is a width w away has the slope e^(−½) / w.
void offer_basis(DynamicsSpec& dynamics, const Affine& change, const Frame& state) {
  RbfSpec& rbf = dynamics.rbf;
  const Index dim = change.offset.size();
  const Index inputs = change.weights.cols() - dim;
  fill(rbf.length_scale, state.scale);
  const Vec lengths = rbf.length_scale.value;
  const double width = state.scale.cwiseQuotient(lengths).maxCoeff() / kLinearRange;
  const Mat reach = (width * lengths).asDiagonal();
  const Mat slopes = change.weights.leftCols(dim) + dynamics.leak * Mat::Identity(dim, dim);

  Mat centres = state.centre.transpose().replicate(rbf.count, 1);
  Vec widths = Vec::Constant(rbf.count, width);
  Mat weights = Mat::Zero(dim, rbf.count);
  Mat gains = Mat::Zero(dim, rbf.count * inputs);
  LayerSpec& layer = dynamics.network.layers[0];
  widths[0] /= kLinearRange * kLinearRange;
  offer(layer.offset, Vec::Zero(dim));
  weights.col(0) = slopes * state.centre + change.offset - layer.offset.value;
  gains(Eigen::all, Eigen::seqN(0, inputs, rbf.count)) = change.weights.rightCols(inputs);
  centres.middleRows(1, 2 * dim) += stacked(reach, -reach);
  weights.middleCols(1, 2 * dim) = std::exp(0.5) / 2 * slopes * side_by_side(reach, -reach);
  offer(rbf.centres, centres);
  offer(rbf.widths, widths);
  offer(layer.weights, weights);
  offer(dynamics.input_weights, gains);
}

}  // namespace svmc::plant

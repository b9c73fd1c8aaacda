#include "host/compile/inner_model.hpp"

namespace svmc {
namespace {

/// An rnn's weights act on tanh of the state in the user's units; an mlp and an rbf give a change of state.
std::pair<Frame, Frame> dynamics_frames(const Spec& spec, const Frames& frames) {
  const DynamicsKind kind = spec.dynamics.kind;
  const Frame& state = frames.state;
  if (kind == DynamicsKind::rbf) {
    const Vec units =
        stacked(Vec::Ones(1), frames.inputs.scale).transpose().replicate(spec.dynamics.rbf.count, 1).reshaped();
    return {{Vec::Zero(units.size()), units}, state.uncentred()};
  }
  return {
      kind == DynamicsKind::rnn ? Frame::identity(spec.dim).followed_by(frames.inputs) : argument_frame(spec, frames),
      kind == DynamicsKind::mlp ? state.uncentred() : state};
}

}  // namespace

Frame argument_frame(const Spec& spec, const Frames& frames) {
  return frames.state.repeated(spec.lags).followed_by(frames.inputs.repeated(spec.input_rows()));
}

Axes Axes::stretched(const Vec& factors) const {
  return {mixing * factors.asDiagonal(), factors.cwiseInverse().asDiagonal() * unmixing,
          log_determinant + factors.array().log().sum(), variances};
}

Axes inner_axes(const Mat& covariance, const Vec& unit, const Frame& frame) {
  const Mat measured = unit.cwiseInverse().asDiagonal() * covariance * unit.cwiseInverse().asDiagonal();
  const Spectrum parts = is_diagonal(measured) ? Spectrum{measured.diagonal(), Mat::Identity(unit.size(), unit.size())}
                                               : spectrum(measured);
  const Vec stretch = unit.cwiseQuotient(frame.scale);
  // No noise at all is the least that float32 can square.
  return {stretch.asDiagonal() * parts.vectors, parts.vectors.transpose() * stretch.cwiseInverse().asDiagonal(),
          stretch.array().log().sum(), parts.values.cwiseMax(1e-30)};
}

Axes process_axes(const Spec& spec, const Frames& frames) {
  const bool gp = spec.dynamics.kind == DynamicsKind::gp;
  return inner_axes(spec.dynamics.noise.square(),
                    gp ? Vec(spec.dynamics.gp.variance.value.cwiseSqrt()) : frames.state.scale, frames.state);
}

Layers inner_dynamics(const Spec& spec, const Frames& frames) {
  Layers layers = layers_of(spec.dynamics.network);
  layers[0].weights = side_by_side(layers[0].weights, spec.dynamics.input_weights.value);
  const auto [in, out] = dynamics_frames(spec, frames);
  return inside(layers, in, out);
}

void take_dynamics(Spec& spec, const Frames& frames, const Layers& inner) {
  const auto [in, out] = dynamics_frames(spec, frames);
  Layers layers = inside(inner, in.inverse(), out.inverse());
  if (spec.dynamics.input_weights.used()) {
    const Index driven = spec.dynamics.input_weights.value.cols();
    fill(spec.dynamics.input_weights, layers[0].weights.rightCols(driven), Fill::learned);
    layers[0].weights = layers[0].weights.leftCols(layers[0].weights.cols() - driven).eval();
  }
  fill(spec.dynamics.network, layers, Fill::learned);
}

}  // namespace svmc

#include "host/compile/inner_model.hpp"

#include "host/compile/kernel.hpp"

namespace svmc {
namespace {

/// An rnn's weights act on tanh of the state in the user's units; an mlp and an rbf give a change of state,
/// from which a leak takes its share of the centre.
std::pair<Frame, Frame> dynamics_frames(const Spec& spec, const Frames& frames) {
  const DynamicsKind kind = spec.dynamics.kind;
  const Frame& state = frames.state;
  if (kind == DynamicsKind::rbf) {
    const Vec units =
        stacked(Vec::Ones(1), frames.inputs.scale).transpose().replicate(spec.dynamics.rbf.count, 1).reshaped();
    return {{Vec::Zero(units.size()), units}, {spec.dynamics.leak * state.centre, state.scale}};
  }
  return {
      kind == DynamicsKind::rnn ? Frame::identity(spec.dim).followed_by(frames.inputs) : argument_frame(spec, frames),
      kind == DynamicsKind::mlp ? state.uncentred() : state};
}

Frame emission_frame(const Spec& spec, const Frames& frames) {
  return spec.emission.kind == EmissionKind::rbf ? Frame::identity(spec.emission.rbf.count) : frames.state;
}

InnerEmission emission_inside(const InnerEmission& emission, const Frame& in, const Frame& inputs, const Frame& out) {
  InnerEmission result{inside(emission.layers, in, out), {}};
  if (emission.input_weights.size() == 0) return result;
  const Affine direct = Affine{emission.input_weights, Vec::Zero(out.scale.size())}.inside(inputs, out.uncentred());
  result.layers.back().offset += direct.offset;
  result.input_weights = direct.weights;
  return result;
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

Mat given_gp_mean(const Spec& spec, const Frames& frames) {
  const GpSpec& gp = spec.dynamics.gp;
  Mat weights = side_by_side((kernel_whitening(gp) * gp.mean_values.value).transpose(),
                             gp.mean_trend.given() ? gp.mean_trend.value : Mat::Zero(spec.dim, trend_size(gp)));
  if (const Index count = spec.arguments(); trend_size(spec.dynamics.gp) > 0) {
    const Affine trend = Affine{weights.rightCols(count + 1).leftCols(count), weights.rightCols(1)}.inside(
        argument_frame(spec, frames), Frame::identity(spec.dim));
    weights.rightCols(count + 1) = side_by_side(trend.weights, trend.offset);
  }
  return process_axes(spec, frames).unmixing * frames.state.scale.cwiseInverse().asDiagonal() * weights;
}

void take_gp_mean(GpSpec& gp, const Mat& weights, const Frame& arguments) {
  const Index points = gp.inducing.value.rows();
  const Mat values = kernel_whitening(gp).triangularView<Eigen::Lower>().solve(weights.leftCols(points).transpose());
  gp.mean_values = {.key = "dynamics.inducing_values", .where = "", .rank = 2, .value = values, .learn = true};
  if (weights.cols() == points) return;
  const Affine trend = Affine{weights.middleCols(points, weights.cols() - points - 1), weights.rightCols(1)}.inside(
      arguments.inverse(), Frame::identity(weights.rows()));
  gp.mean_trend = {.key = "dynamics.trend", .where = "", .rank = 2, .value = side_by_side(trend.weights, trend.offset)};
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

InnerEmission inner_emission(const Spec& spec, const Frames& frames) {
  return emission_inside({layers_of(spec.emission.network), spec.emission.input_weights.value},
                         emission_frame(spec, frames), frames.inputs, frames.channels);
}

void take_emission(Spec& spec, const Frames& frames, const InnerEmission& inner) {
  const InnerEmission user = emission_inside(inner, emission_frame(spec, frames).inverse(), frames.inputs.inverse(),
                                             frames.channels.inverse());
  fill(spec.emission.network, user.layers, Fill::learned);
  fill(spec.emission.input_weights, user.input_weights, Fill::learned);
}

}  // namespace svmc

#include "host/plant/room.hpp"

#include "host/plant/embedding.hpp"
#include "host/plant/realisation.hpp"

namespace svmc::plant {
namespace {

/// The search's cost grows with the square of each: of all the linear weights; and for more terms, of the regressors
/// and the inducing points.
constexpr Index kMostLinearWeights = 400;
constexpr Index kMostNonlinearRegressors = 48;
constexpr Index kMostPoints = 100;

/// The share of its state that an integrator is taken to lose in a step, so that it too rests somewhere.
constexpr double kLeastLeak = 1e-6;

Index regressors_of(const Spec& spec, Index outputs) { return outputs * spec.lags + spec.inputs * spec.input_rows(); }

/// A linear map takes a unit of each layer for each of its results.
bool can_be_linear(const NetworkSpec& network, Index results) {
  return std::ranges::all_of(network.layers,
                             [](const LayerSpec& one) { return one.weights.learn && one.offset.learn; }) &&
         std::ranges::all_of(network.hidden, [&](int units) { return units >= results; });
}

bool has_independent_rows(const Mat& matrix) {
  constexpr double kLeastEigenvalue = 1e-6;  // of their correlations
  return spectrum(gram_of(matrix.rowwise().normalized())).values.minCoeff() > kLeastEigenvalue;
}

/// Either the state can give any values of the channels, or the channels tell the whole state.
bool has_a_readout(const Spec& spec) {
  const EmissionSpec& emission = spec.emission;
  const bool wide = spec.dim >= spec.channels;
  if (emission.has_counts() || spec.channels > kMaxDim) return false;
  if (emission.kind == EmissionKind::mlp) return wide && can_be_linear(emission.network, spec.channels);
  return emission.kind == EmissionKind::linear &&
         has_independent_rows(wide ? loadings_of(spec) : Mat(loadings_of(spec).transpose()));
}

/// A kernel with a length scale for each regressor must have one for each argument.
bool outputs_are_coordinates(const Spec& spec) {
  if (!direct_weights(spec).isZero(0)) return false;
  const Mat loadings = loadings_of(spec);
  return spec.dim < spec.channels ||
         (is_diagonal(loadings.leftCols(spec.channels)) && loadings.rightCols(spec.dim - spec.channels).isZero(0));
}

/// The paper's GP has no trend, which is where the linear terms would go.
std::optional<Freedom> freedom_of_gp(const Spec& spec, bool few) {
  const GpSpec& gp = spec.dynamics.gp;
  if (!gp.trend.learn && (gp.trend.value(0) == 0 || gp.diffusion.value.maxCoeff() > 0)) return std::nullopt;
  const bool radial = gp.kernels.size() == 1 && gp.kernels[0] < math::KernelKind::periodic;
  const bool free = gp.inducing.learn && gp.length_scale.learn && gp.variance.learn;
  if (!few || !radial || !free || !outputs_are_coordinates(spec) || points_of(gp) > kMostPoints)
    return Freedom{Form::linear};
  return Freedom{.form = Form::gp, .units = points_of(gp), .kernel = {gp.kernels[0], gp.alpha}};
}

/// The origin that gives this model's dynamics such an offset. For an offset of 0 it is where the plant rests.
Vec origin_for(const Vec& offset, const Candidate& model, const Embedding& embedding) {
  const Index dim = offset.size();
  const Affine change = embedding.change(linear_change(model));
  Mat slopes = -kLeastLeak * Mat::Identity(dim, dim);
  for (Index lag = 0; lag < model.terms.orders().lags; ++lag) slopes += change.weights.middleCols(lag * dim, dim);
  const Frame units = embedding.state(model.record->output_frame).uncentred();
  const Affine gap = Affine{slopes, offset - change.offset}.inside(units, units);
  return units.scale.cwiseProduct(
      Vec(solve_symmetric(gram_of(gap.weights.transpose()), gap.weights.transpose() * gap.offset)));
}

/// Whether the emission's offset is free to make up for one that the dynamics fix.
bool can_move_origin(const Spec& spec) {
  return spec.dynamics.kind == DynamicsKind::linear && !spec.dynamics.network.layers[0].offset.learn &&
         spec.emission.kind == EmissionKind::linear && spec.emission.network.layers[0].offset.learn &&
         !spec.mean.given();
}

}  // namespace

bool has_few_weights(const Spec& spec) {
  return spec.channels * regressors_of(spec, spec.channels) <= kMostLinearWeights;
}

std::optional<Freedom> freedom_within(const Spec& spec) {
  const DynamicsSpec& dynamics = spec.dynamics;
  const Index outputs = std::min(spec.dim, spec.channels);
  const Index regressors = regressors_of(spec, outputs);
  if (spec.lags == 1 || outputs * regressors > kMostLinearWeights || !has_a_readout(spec)) return std::nullopt;
  const bool few = regressors <= kMostNonlinearRegressors && outputs <= kMostOutputs;
  if (dynamics.kind == DynamicsKind::gp) return freedom_of_gp(spec, few);
  const NetworkSpec& network = dynamics.network;
  if (dynamics.kind == DynamicsKind::linear ? !network.layers[0].weights.learn : !can_be_linear(network, spec.dim))
    return std::nullopt;
  if (!few || dynamics.kind != DynamicsKind::mlp) return Freedom{Form::linear};
  return Freedom{Form::network, network.hidden[0] - spec.dim, network.activation};
}

bool is_confined(const Spec& spec) {
  const DynamicsSpec& dynamics = spec.dynamics;
  const bool fixes_gains = dynamics.input_weights.used() && !dynamics.input_weights.learn;
  return spec.dim < spec.channels ||
         (dynamics.kind == DynamicsKind::linear &&
          (fixes_gains || !(dynamics.network.layers[0].offset.learn || can_move_origin(spec))));
}

std::string way_to_make_room(const Spec& spec) {
  const DynamicsSpec& dynamics = spec.dynamics;
  if (spec.lags == 1) return "Give it state.lags, or leave out every key.";
  if (dynamics.kind == DynamicsKind::gp && !freedom_of_gp(spec, false))
    return "Its GP has no trend. Leave out kernel_variance, length_scale, trend_variance and diffusion.";
  if (!has_few_weights(spec)) return "Give it fewer lags or channels.";
  if (spec.dim < spec.channels) return "Give it a coordinate for each channel.";
  if (!has_a_readout(spec)) return "Give it a linear emission whose C is left out.";
  if (dynamics.kind == DynamicsKind::linear) return "Leave out dynamics.B and dynamics.offset.";
  return "Leave out the network's values, and make each layer as wide as the state.";
}

Request request_within(const Spec& spec, Freedom freedom, std::span<const RowView> rows, int threads,
                       const Vec& heard) {
  Request request{{{spec.lags, 0}}, freedom, Readout(spec, rows, heard.size() > 0 ? heard : heard_channels(rows))};
  if (can_move_origin(spec)) {
    Affine& emission = request.readout.emission;
    if (const std::optional<Identified> free = identify(rows, request, threads)) {
      emission.offset += emission.weights * origin_for(spec.dynamics.network.layers[0].offset.value, free->models[0],
                                                       Embedding(request.readout, spec.lags));
    }
  }
  request.known = Embedding(request.readout, spec.lags).known_changes(spec.dynamics);
  return request;
}

Index points_of(const GpSpec& gp) {
  return gp.inducing.given() ? gp.inducing.value.rows() : gp.count > 0 ? gp.count : kInducingPoints;
}

}  // namespace svmc::plant

// An engine's parameters, back in the user's units.
#include "host/compile/compile_mechanism.hpp"
#include "host/compile/inner_model.hpp"
#include "host/compile/program.hpp"

namespace svmc {
namespace {

Vec read_vector(std::span<const double> values, int offset, int count) {
  return as_vector(values.subspan(offset, count));
}

Mat read_rows(std::span<const double> values, int offset, int rows, int columns) {
  return read_vector(values, offset, rows * columns).reshaped(columns, rows).transpose();
}

Layers read_layers(std::span<const double> values, const math::Map& map) {
  Layers layers;
  for (const math::Layer& layer : std::span(map.layers).first(map.depth))
    layers.push_back(
        {read_rows(values, layer.weights, layer.rows, layer.columns), read_vector(values, layer.bias, layer.rows)});
  return layers;
}

void take_basis(RbfSpec& rbf, const Frame& state, std::span<const double> values, const math::RadialBasis& basis) {
  const auto dim = static_cast<int>(state.scale.size());
  fill(rbf.centres, state.user_rows(read_rows(values, basis.centres, basis.count, dim)), Fill::learned);
  fill(rbf.widths, read_vector(values, basis.sharpness, basis.count).cwiseAbs().cwiseMax(1e-30).cwiseInverse(),
       Fill::learned);
}

void take_parameters(FormulaSpec& formulas, std::span<const double> values, const math::Map& map) {
  int offset = map.formulas.parameters.begin;
  for (Param& parameter : formulas.parameters) fill(parameter, read_vector(values, offset++, 1), Fill::learned);
}

}  // namespace

Spec with_learned_values(Spec spec, const Program& program, std::span<const double> values) {
  if (spec.mechanism) return with_learned_parameters(std::move(spec), program, values);
  const math::Layout& model = program.layout;
  const math::Dynamics& dynamics = model.dynamics;
  const Frames& frames = program.frames;
  take_parameters(spec.dynamics.formulas, values, dynamics.map);
  take_parameters(spec.emission.formulas, values, model.emission.map);
  if ((dynamics.learn_map || spec.dynamics.least_squares) && dynamics.map.depth > 0) {
    take_dynamics(spec, frames, read_layers(values, dynamics.map));
    take_basis(spec.dynamics.rbf, frames.state, values, dynamics.map.basis);
    fill(spec.dynamics.gain, read_vector(values, dynamics.map.gain, 1), Fill::learned);
    fill(spec.dynamics.rate, read_vector(values, dynamics.map.rate, 1), Fill::learned);
  }
  if (dynamics.learn_noise || spec.dynamics.least_squares) {
    const Mat mixing = frames.state.scale.asDiagonal() * process_axes(spec, frames).mixing;
    const Vec variances = read_vector(values, dynamics.log_variance, dynamics.variances).array().exp();
    const Mat noise =
        mixing * Vec(variances.replicate(model.dim / dynamics.variances, 1)).asDiagonal() * mixing.transpose();
    fill(spec.dynamics.noise, dynamics.noise.diagonal ? Mat(noise.diagonal()) : noise, Fill::learned);
  }
  if (!model.emission.learn) return spec;
  if (const math::Map& map = model.emission.map; map.depth > 0) {
    const math::Layer& last = map.layers[map.depth - 1];
    take_emission(spec, frames, {read_layers(values, map), read_rows(values, last.drive, last.rows, last.driven)});
    take_basis(spec.emission.rbf, frames.state, values, map.basis);
  }
  for (int c = 0; c < model.channels; ++c)
    spec.emission.learn_variance(
        c, std::exp(values[model.emission.log_variance + c]) * std::pow(frames.channels.scale[c], 2));
  return spec;
}

}  // namespace svmc

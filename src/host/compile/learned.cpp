// An engine's parameters, back in the user's units.
#include "host/compile/inner_model.hpp"
#include "host/compile/program.hpp"

namespace svmc {
namespace {

Vec read_vector(std::span<const double> values, int offset, int count) {
  return as_vector(values.subspan(offset, count));
}

Layers read_layers(std::span<const double> values, const math::Map& map) {
  Layers layers;
  for (const math::Layer& layer : std::span(map.layers).first(map.depth)) {
    layers.push_back({Eigen::Map<const Mat>(&values[layer.weights], layer.columns, layer.rows).transpose(),
                      read_vector(values, layer.bias, layer.rows)});
  }
  return layers;
}

void take_parameters(FormulaSpec& formulas, std::span<const double> values, const math::Map& map) {
  int offset = map.formulas.parameters.begin;
  for (Param& parameter : formulas.parameters) fill(parameter, read_vector(values, offset++, 1), Fill::learned);
}

}  // namespace

Spec with_learned_values(Spec spec, const Program& program, std::span<const double> values) {
  const math::Layout& model = program.layout;
  const math::Dynamics& dynamics = model.dynamics;
  const Frames& frames = program.frames;
  take_parameters(spec.dynamics.formulas, values, dynamics.map);
  take_parameters(spec.emission.formulas, values, model.emission.map);
  if ((dynamics.learn_map || spec.dynamics.least_squares) && dynamics.map.depth > 0) {
    take_dynamics(spec, frames, read_layers(values, dynamics.map));
    const math::RadialBasis& basis = dynamics.map.basis;
    const Mat centres = read_vector(values, basis.centres, basis.count * model.dim).reshaped(model.dim, basis.count);
    fill(spec.dynamics.rbf.centres, frames.state.user_rows(centres.transpose()), Fill::learned);
    fill(spec.dynamics.rbf.widths,
         read_vector(values, basis.sharpness, basis.count).cwiseAbs().cwiseMax(1e-30).cwiseInverse(), Fill::learned);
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
  fill(spec.emission.network,
       inside(read_layers(values, model.emission.map), frames.state.inverse(), frames.channels.inverse()),
       Fill::learned);
  if (spec.emission.counts()) return spec;
  const Vec sd = (read_vector(values, model.emission.log_variance, model.channels) / 2).array().exp() *
                 frames.channels.scale.array();
  fill(spec.emission.noise, sd.cwiseAbs2(), Fill::learned);
  fill(spec.emission.scale, sd, Fill::learned);
  return spec;
}

}  // namespace svmc

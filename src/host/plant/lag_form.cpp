#include "host/plant/lag_form.hpp"

#include <numeric>

#include "host/compile/inner_model.hpp"
#include "host/model/networks.hpp"
#include "host/plant/noises.hpp"
#include "host/start/guiding.hpp"
#include "host/start/start.hpp"

namespace svmc::plant {
namespace {

/// In the output's variances: a particle filter's float32 would lose a smaller noise in rounding.
constexpr double kLeastSingleNoise = 1e-11;

/// Of the process noise. A proposal that is not guided must land on the row by chance.
constexpr double kLeastUnguidedSensor = 0.1;

/// A GP adds to each step the variance that its inducing points leave unexplained. Over the record, that may be this
/// share of the process noise.
constexpr double kUnexplainedShare = 0.1;

/// Loadings that are left out make the state the channels themselves.
Affine loadings_of(const Spec& spec) {
  const LayerSpec& layer = spec.emission.network.layers[0];
  return {layer.weights.given() ? layer.weights.value : Mat::Identity(spec.dim, spec.dim),
          layer.offset.given() ? Vec(layer.offset.value) : Vec::Zero(spec.dim)};
}

/// The regressor that each of the dynamics' arguments is: those have their inputs row by row.
std::vector<Index> arguments_of(const Spec& spec) {
  const Index states = Index{spec.dim} * spec.lags;
  std::vector<Index> order(states);
  std::iota(order.begin(), order.end(), 0);
  for (Index lag = 0; lag <= spec.lags; ++lag) {
    for (Index i = 0; i < spec.inputs; ++i) order.push_back(states + i * (spec.lags + 1) + lag);
  }
  return order;
}

/// The outputs' slopes at the earlier outputs, on average over the record, with a row for each output.
Mat mean_slopes(const Candidate& model) {
  const Terms& terms = model.terms;
  const Frame& outputs = model.record->output_frame;
  const Mat rows = terms.read_all(*model.record);
  Mat mean = Mat::Identity(model.record->width(), terms.states());
  const Mat weights = terms.on_basis(model.weights.back());
  Vec values(terms.size());
  Vec slopes;
  for (Index o = 0; o < mean.rows(); ++o) {
    for (const auto regressors : rows.colwise()) {
      terms.evaluate(regressors, weights.col(o), values, &slopes);
      mean.row(o) += slopes.transpose() / rows.cols();
    }
  }
  return outputs.scale.asDiagonal() * mean * outputs.repeated(terms.orders().lags).scale.cwiseInverse().asDiagonal();
}

/// The nearest multiple of the channels' noise under which guided particles follow the state.
Vec noise_that_guides(const Spec& spec, const Candidate& model, const Vec& noise) {
  constexpr int kMostDoublings = 30;
  const Mat dynamics = mean_slopes(model);
  const Mat loadings = loadings_of(spec).weights;
  for (int doublings = 0; doublings < kMostDoublings; ++doublings) {
    for (const double factor : {std::exp2(-doublings), std::exp2(doublings)}) {
      if (!guide_runs_away(dynamics, spec.dynamics.noise.square(), loadings, factor * noise)) return factor * noise;
    }
  }
  return noise;
}

void fill_noises(Spec& spec, const Candidate& model) {
  const Vec units = model.record->output_frame.scale.cwiseAbs2();
  const bool guided = spec.proposal == ProposalKind::guided;
  Vec process(spec.dim);
  Vec sensor(spec.dim);
  for (Index o = 0; o < spec.dim; ++o) {
    const Noises noises = noises_of(model, o, false);
    process[o] = units[o] * std::max(noises.process, kLeastSingleNoise);
    sensor[o] =
        units[o] * std::max({noises.sensor, guided ? 0 : kLeastUnguidedSensor * noises.process, kLeastSingleNoise});
  }
  fill(spec.dynamics.noise, process);
  const Mat shares = loadings_of(spec).weights.cwiseAbs2();
  Vec channels = shares * sensor;
  if (guided) channels = noise_that_guides(spec, model, channels).cwiseMax(kLeastSingleNoise * shares * units);
  fill(spec.emission.noise, channels);
  fill(spec.emission.scale, Vec::NullaryExpr(spec.channels, [&](Index c) {
         return std::sqrt(channels[c] / spread_over_variance(spec.emission, c));
       }));
}

/// Its mean is the NARX model: the linear terms are its trend. Its variance is in proportion to the noise, so that one
/// covariance serves all the coordinates.
void fill_gp(Spec& spec, const Candidate& model, const Affine& linear) {
  GpSpec& gp = spec.dynamics.gp;
  const Mat rows = model.terms.read_all(*model.record);
  const Frame frame = model.terms.frame(*model.record);
  const auto* const kernel = dynamic_cast<const KernelTerms*>(model.terms.nonlinearity());
  const Vec lengths = kernel != nullptr ? kernel->lengths() : Vec::Constant(rows.rows(), std::sqrt(rows.rows()));
  const Mat points =
      kernel != nullptr ? kernel->points() : spread_points(rows, lengths, gp.count > 0 ? gp.count : kInducingPoints);
  const Vec units = model.record->output_frame.scale.cwiseAbs2();
  const Vec shares = spec.dynamics.noise.diagonal().cwiseQuotient(units).cwiseMax(kLeastSingleNoise);
  double signal = kUnexplainedShare;
  if (kernel != nullptr) {
    signal = std::min(model.prior.variances.bottomRows(1).transpose().cwiseQuotient(shares).maxCoeff(),
                      kUnexplainedShare / kernel->mean_unexplained(rows));
  }
  const std::vector<Index> order = arguments_of(spec);
  fill(gp.inducing, frame.user_rows(points)(Eigen::all, order));
  fill(gp.length_scale, Vec(lengths.cwiseProduct(frame.scale))(order));
  fill(gp.variance, signal * shares.cwiseProduct(units));
  fill(gp.trend, Mat::Constant(1, 1, shares.cwiseInverse().mean() / signal));
  const Mat bends = kernel != nullptr ? model.nonlinear_change() : Mat::Zero(spec.dim, points.rows());
  take_gp_mean(gp, side_by_side(bends, side_by_side(linear.weights, linear.offset)), Frame::identity(spec.arguments()));
}

}  // namespace

std::optional<Form> form_of_lags(const Spec& spec) {
  constexpr double kLeastEigenvalue = 1e-6;  // of the loadings' correlations
  const EmissionSpec& emission = spec.emission;
  const DynamicsSpec& dynamics = spec.dynamics;
  const GpSpec& gp = dynamics.gp;
  if (spec.lags == 1 || spec.dim != spec.channels || emission.has_counts() || emission.kind != EmissionKind::linear)
    return std::nullopt;
  // Values that are given in the state's units mean nothing until the loadings are.
  const bool in_units = spec.mean.given() || spec.variance.given() || dynamics.noise.given();
  if (in_units && emission.network.layers[0].weights.left_out()) return std::nullopt;
  if (!(spectrum(gram_of(loadings_of(spec).weights.rowwise().normalized())).values.minCoeff() > kLeastEigenvalue))
    return std::nullopt;
  if (dynamics.kind == DynamicsKind::linear) {
    const LayerSpec& layer = dynamics.network.layers[0];
    const bool free = layer.weights.left_out() && layer.offset.left_out() && dynamics.input_weights.left_out();
    return free ? std::optional(Form{Form::Kind::linear}) : std::nullopt;
  }
  const bool free = dynamics.kind == DynamicsKind::gp && gp.inducing.left_out() && gp.variance.left_out() &&
                    gp.length_scale.left_out() && gp.trend.left_out();
  if (!free || gp.kernels.size() > 1 || gp.kernels[0] >= math::KernelKind::periodic) return std::nullopt;
  return Form{Form::Kind::gp, gp.count, {gp.kernels[0], gp.alpha}};
}

Affine state_of_row(const Spec& spec) {
  const auto [loadings, offset] = loadings_of(spec);
  const Vec units = loadings.rowwise().norm().cwiseInverse();
  const Mat even = units.asDiagonal() * loadings;
  const Mat inverse = solve_symmetric(gram_of(even), even).transpose() * units.asDiagonal();
  const Param& direct = spec.emission.input_weights;
  return {side_by_side(inverse, direct.given() ? Mat(-inverse * direct.value) : Mat::Zero(spec.dim, spec.inputs)),
          -inverse * offset};
}

Spec with_narx_values(Spec spec, const Candidate& model) {
  if (spec.mean.left_out() && spec.variance.left_out())
    spec.settings.try_emplace("filter.initial_lags", Entry{"observed", ""});
  fill(spec.mean, model.record->output_frame.centre);
  fill(spec.variance, model.record->output_frame.scale.cwiseAbs2());
  fill(spec.emission.network, {loadings_of(spec)});
  fill_noises(spec, model);
  Affine linear = model.linear_change();
  linear.weights = linear.weights(Eigen::all, arguments_of(spec)).eval();
  if (spec.dynamics.kind == DynamicsKind::gp) {
    fill_gp(spec, model, linear);
  } else {
    const Index states = model.terms.states();
    fill(spec.dynamics.network, {{linear.weights.leftCols(states) + Mat::Identity(spec.dim, states), linear.offset}});
    fill(spec.dynamics.input_weights, linear.weights.rightCols(linear.weights.cols() - states));
  }
  for (Param* param : spec.params()) param->learn = false;
  for (const char* key : {"learning.dynamics", "learning.frame"}) spec.settings.erase(key);
  return as_saved(spec);
}

}  // namespace svmc::plant

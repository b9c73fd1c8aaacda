#include "host/plant/lag_form.hpp"

#include <limits>
#include <numeric>

#include "host/model/networks.hpp"
#include "host/plant/hinges.hpp"
#include "host/plant/kernel_terms.hpp"
#include "host/plant/noises.hpp"
#include "host/start/start.hpp"

namespace svmc::plant {
namespace {

/// The search's cost grows with the square of each: of all the linear weights; and for more terms, of the regressors
/// and the inducing points.
constexpr Index kMostLinearWeights = 400;
constexpr Index kMostNonlinearRegressors = 48;
constexpr Index kMostPoints = 100;

/// In the output's variances: a particle filter's float32 would lose a smaller noise in rounding.
constexpr double kLeastSingleNoise = 1e-11;

/// Of the process noise. A proposal that is not guided must land on the row by chance.
constexpr double kLeastUnguidedSensor = 0.1;

/// A GP adds to each step the variance that its inducing points leave unexplained. Over the record, that may be this
/// share of the process noise.
constexpr double kUnexplainedShare = 0.1;

/// Of a simulation's RMSE: what float32's rounding may add.
constexpr double kRoundingShare = 0.2;

/// The sd of a unit that passes a linear map on. A tanh is linear to a part in 30,000 over so small a range, as a relu
/// is exactly about 1, and float32 resolves that range as finely.
constexpr double kLinearRange = 0.01;

/// A length scale over which a coordinate of sd 1 does not matter.
constexpr double kIdleLength = 1e4;

/// Only a value that the model fixes is kept.
template <class Part, class Values>
void offer(Part& part, const Values& values) {
  for (const Fill which : {Fill::left_out, Fill::learned}) fill(part, values, which);
}

bool is_free(const NetworkSpec& network) {
  return std::ranges::all_of(network.layers,
                             [](const LayerSpec& one) { return one.weights.learn && one.offset.learn; });
}

/// A linear map takes a unit of each layer for each of its results.
bool can_be_linear(const NetworkSpec& network, Index results) {
  return is_free(network) && std::ranges::all_of(network.hidden, [&](int units) { return units >= results; });
}

Affine after(const Affine& second, const Affine& first) {
  return {second.weights * first.weights, second.weights * first.offset + second.offset};
}

/// The layers that give a linear map, whose results have this `range`, plus weights times activated `hinges`.
Layers network_of(const NetworkSpec& shape, const Affine& linear, const Frame& range, const Affine& hinges = {},
                  const Mat& weights = {}) {
  const Index count = linear.offset.size();
  const double middle = shape.activation == math::Activation::relu ? 1 : 0;
  const Frame units{range.centre - middle * range.scale / kLinearRange, range.scale / kLinearRange};
  Layers layers{linear};
  for (const int size : shape.hidden) {
    Affine& last = layers.back();
    const Index arguments = last.weights.cols();
    last = after({Mat::Identity(size, count), Vec::Zero(size)}, last.inside(Frame::identity(arguments), units));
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

/// From the state to the outputs.
Affine emission_of(const Spec& spec) {
  Affine map{Mat::Identity(spec.channels, spec.dim), Vec::Zero(spec.channels)};
  if (spec.emission.kind != EmissionKind::linear) return map;
  const LayerSpec& layer = spec.emission.network.layers[0];
  if (layer.weights.given()) map.weights = layer.weights.value;
  if (layer.offset.given()) map.offset = layer.offset.value;
  return map;
}

Mat direct_weights(const Spec& spec) {
  const Param& direct = spec.emission.input_weights;
  return direct.given() ? direct.value : Mat::Zero(spec.channels, spec.inputs);
}

/// Values that a model gives for a state whose loadings it leaves out are meant for one of mean 0 and sd 1.
void standardise_state(Spec& spec, const Frame& outputs) {
  const auto fixes_units = [&](const Param* param) {
    return !param->key.starts_with("emission.") && !param->learn &&
           (param == &spec.mean ? param->given() : !param->value.isZero(0));
  };
  if (spec.emission.kind == EmissionKind::linear && std::ranges::any_of(spec.params(), fixes_units))
    fill(spec.emission.network,
         {{outputs.scale.asDiagonal() * Mat::Identity(spec.channels, spec.dim), outputs.centre}});
}

/// Between the spec's state and arguments, and the model's outputs and regressors.
class Embedding {
 public:
  Embedding(const Spec& spec, const Candidate& model)
      : model_(model),
        lags_(spec.lags),
        emission_(emission_of(spec)),
        direct_(direct_weights(spec)),
        order_(model.terms.states()) {
    const Mat inverse = solve_symmetric(gram_of(emission_.weights), emission_.weights).transpose();
    placing_ = {inverse, -inverse * emission_.offset};
    std::iota(order_.begin(), order_.end(), 0);
    for (Index lag = 0; lag <= lags_; ++lag) {
      for (Index i = 0; i < spec.inputs; ++i) order_.push_back(model.terms.states() + i * (lags_ + 1) + lag);
    }
  }

  const Affine& emission() const { return emission_; }

  /// From a change of the outputs to that of the state.
  const Mat& inverse() const { return placing_.weights; }

  Frame state() const {
    const Frame& outputs = model_.record->output_frame;
    const Vec sds = (inverse() * outputs.scale.asDiagonal()).rowwise().norm();
    return {inverse() * outputs.centre + placing_.offset, (sds.array() > 0).select(sds, 1)};
  }

  /// A row for each of these scaled regressors.
  Mat arguments(const Mat& regressors) const {
    return at_each_lag(placing_, -inverse() * direct_)
        .apply_to_rows(regressor_frame(model_).user_rows(regressors)(Eigen::all, order_));
  }

  /// A map of the regressors, as one of the arguments.
  Affine of_arguments(const Affine& map) const {
    return after({map.weights(Eigen::all, order_), map.offset}, at_each_lag(emission_, direct_));
  }

  /// The linear part of the state's change. What no channel reads returns to 0.
  Affine change() const {
    const Index dim = inverse().rows();
    Affine map = after({inverse(), Vec::Zero(dim)}, of_arguments(linear_change(model_)));
    map.weights.leftCols(dim) += inverse() * emission_.weights - Mat::Identity(dim, dim);
    map.weights.middleCols(lags_ * dim, 2 * direct_.cols()) += inverse() * side_by_side(-direct_, direct_);
    return map;
  }

 private:
  /// To each result is added `direct` times the inputs of its own row. The inputs pass unchanged.
  Affine at_each_lag(const Affine& map, const Mat& direct) const {
    const Index inputs = model_.terms.regressors() - model_.terms.states();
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

  const Candidate& model_;
  Index lags_;
  Affine emission_;
  Mat direct_;
  Affine placing_;
  std::vector<Index> order_;  ///< of the regressors, with their inputs row by row as the arguments have them
};

Index points_of(const GpSpec& gp) {
  return gp.inducing.given() ? gp.inducing.value.rows() : gp.count > 0 ? gp.count : kInducingPoints;
}

void offer_noises(Spec& spec, const Candidate& model, const Embedding& embedding) {
  const Vec units = model.record->output_frame.scale.cwiseAbs2();
  Vec process(spec.channels);
  Vec sensor(spec.channels);
  Vec scales(spec.channels);
  for (Index o = 0; o < spec.channels; ++o) {
    const Noises noises = noises_of(model, o, false);
    const double least = spec.proposal == ProposalKind::guided ? 0 : kLeastUnguidedSensor * noises.process;
    process[o] = units[o] * noises.process;
    sensor[o] = units[o] * std::max({noises.sensor, least, kLeastSingleNoise});
    scales[o] = std::sqrt(sensor[o] / spread_over_variance(spec.emission, o));
  }
  offer(spec.dynamics.noise,
        (embedding.inverse().cwiseAbs2() * process).cwiseMax(kLeastSingleNoise * embedding.state().scale.cwiseAbs2()));
  offer(spec.emission.noise, sensor);
  offer(spec.emission.scale, scales);
}

/// A particle's record has room for a set number of inducing points. The terms may use only the first few, or none.
/// The kernel's variance is in proportion to the noise, so that one covariance serves all the coordinates.
Mat offer_gp(Spec& spec, const Candidate& model, const Embedding& embedding) {
  GpSpec& gp = spec.dynamics.gp;
  const Index points = points_of(gp);
  const auto* const kernel = dynamic_cast<const KernelTerms*>(model.terms.nonlinearity());
  const Mat rows = model.terms.read_all(*model.record);
  const Vec noise = spec.dynamics.noise.diagonal().cwiseMax(kLeastSingleNoise * embedding.state().scale.cwiseAbs2());
  const Vec lengths = kernel != nullptr ? kernel->lengths() : Vec::Constant(rows.rows(), std::sqrt(rows.rows()));
  const Mat inducing = spread_points(rows, lengths, points, kernel != nullptr ? kernel->points() : Mat(0, rows.rows()));
  double signal = kUnexplainedShare;
  if (kernel != nullptr) {
    const Vec shares = noise.cwiseQuotient(embedding.state().scale.cwiseAbs2()).head(spec.channels);
    signal = std::min(model.prior.variances.bottomRows(1).transpose().cwiseQuotient(shares).maxCoeff(),
                      kUnexplainedShare / KernelTerms(inducing, lengths).mean_unexplained(rows));
    const Mat ends = embedding.arguments(side_by_side(0 * lengths, lengths).transpose());
    const Vec spans = (ends.row(1) - ends.row(0)).cwiseAbs();
    offer(gp.length_scale, Vec((spans.array() > 0).select(spans, kIdleLength)));
  } else {
    offer(gp.length_scale, lengths[0] * Frame::of(embedding.arguments(rows.transpose())).scale);
  }
  offer(gp.inducing, embedding.arguments(inducing));
  offer(gp.variance, signal * noise);
  offer(gp.trend, Mat::Constant(1, 1, embedding.state().scale.cwiseAbs2().cwiseQuotient(signal * noise).mean()));
  Mat weights = Mat::Zero(spec.dim, points);
  weights.leftCols(model.terms.size() - model.terms.linear()) = embedding.inverse() * nonlinear_change(model);
  const Affine linear = embedding.change();
  return side_by_side(weights, side_by_side(linear.weights, linear.offset));
}

void offer_network(NetworkSpec& network, const Candidate& model, const Embedding& embedding) {
  const Affine linear = embedding.change();
  const Frame range =
      Frame::of(linear.apply_to_rows(embedding.arguments(model.terms.read_all(*model.record).transpose())));
  const auto* const hinges = dynamic_cast<const Hinges*>(model.terms.nonlinearity());
  if (hinges == nullptr) return offer(network, network_of(network, linear, range));
  const Affine layer =
      hinges->layer().inside(regressor_frame(model).inverse(), Frame::identity(hinges->layer().offset.size()));
  offer(network, network_of(network, linear, range, embedding.of_arguments(layer),
                            hinges->unit_weights(embedding.inverse() * nonlinear_change(model))));
}

void offer_linear(Spec& spec, const Embedding& embedding) {
  const Affine change = embedding.change();
  const Index states = Index{spec.dim} * spec.lags;
  offer(spec.dynamics.network,
        Layers{{change.weights.leftCols(states) + Mat::Identity(spec.dim, states), change.offset}});
  offer(spec.dynamics.input_weights, change.weights.rightCols(change.weights.cols() - states));
}

/// Rounded weights are a lasting bias of each step, which an oversampled plant multiplies by its gain at rest.
bool is_beyond_float32(const Candidate& model) {
  if (!model.record->driven) return false;
  const Index rows = model.record->size();
  const Disturbance rounding{Vec::Constant(model.record->width(), std::numeric_limits<float>::epsilon()), 1};
  const double moved = std::sqrt(mean_square(model.errors(rows, false, rounding) - model.errors(rows, false)));
  return moved > kRoundingShare * model.error;
}

bool can_read_every_output(const Spec& spec) {
  const EmissionSpec& emission = spec.emission;
  if (emission.has_counts() || spec.dim < spec.channels) return false;
  if (emission.kind == EmissionKind::mlp) return can_be_linear(emission.network, spec.channels);
  if (emission.kind != EmissionKind::linear) return false;
  constexpr double kLeastEigenvalue = 1e-6;  // of the loadings' correlations
  return spectrum(gram_of(emission_of(spec).weights.rowwise().normalized())).values.minCoeff() > kLeastEigenvalue;
}

}  // namespace

std::optional<Freedom> freedom_within(const Spec& spec) {
  const DynamicsSpec& dynamics = spec.dynamics;
  const Index regressors = spec.channels * spec.lags + spec.inputs * spec.input_rows();
  if (spec.lags == 1 || spec.channels * regressors > kMostLinearWeights || !can_read_every_output(spec))
    return std::nullopt;
  const Freedom linear{Form::linear};
  const bool few = regressors <= kMostNonlinearRegressors && spec.channels <= kMostOutputs;
  if (dynamics.kind == DynamicsKind::gp) {
    const GpSpec& gp = dynamics.gp;
    if (!gp.trend.learn && (gp.trend.value(0) == 0 || gp.diffusion.value.maxCoeff() > 0)) return std::nullopt;
    const bool free = gp.kernels == std::vector{math::KernelKind::squared_exponential} && gp.inducing.learn &&
                      gp.length_scale.learn && gp.variance.learn;
    const Mat loadings = emission_of(spec).weights;
    const bool aligned = is_diagonal(loadings.leftCols(spec.channels)) &&
                         loadings.rightCols(spec.dim - spec.channels).isZero(0) && direct_weights(spec).isZero(0);
    return few && free && aligned && points_of(gp) <= kMostPoints ? Freedom{Form::gp, points_of(gp)} : linear;
  }
  const NetworkSpec& network = dynamics.network;
  if (!can_be_linear(network, spec.dim) || (dynamics.input_weights.used() && !dynamics.input_weights.learn))
    return std::nullopt;
  if (!few || dynamics.kind != DynamicsKind::mlp) return linear;
  return Freedom{Form::network, network.hidden[0] - spec.dim, network.activation};
}

Realisation realise_within(Spec spec, const Candidate& model) {
  standardise_state(spec, model.record->output_frame);
  const Embedding embedding(spec, model);
  fill(spec.mean, embedding.state().centre);
  fill(spec.variance, embedding.state().scale.cwiseAbs2());
  offer(spec.emission.network, network_of(spec.emission.network, embedding.emission(), model.record->output_frame));
  fill(spec.emission.input_weights, Mat::Zero(spec.channels, spec.inputs));
  offer_noises(spec, model, embedding);
  Mat gp_mean;
  if (spec.dynamics.kind == DynamicsKind::gp) gp_mean = offer_gp(spec, model, embedding);
  if (spec.dynamics.kind == DynamicsKind::mlp) offer_network(spec.dynamics.network, model, embedding);
  if (spec.dynamics.kind == DynamicsKind::linear) offer_linear(spec, embedding);
  for (Param* param : spec.params()) param->learn = param->learn && param->key.starts_with("state.");
  for (const char* key : {"learning.dynamics", "learning.frame"}) spec.settings.erase(key);
  return {write_spec(spec), gp_mean, is_beyond_float32(model)};
}

}  // namespace svmc::plant

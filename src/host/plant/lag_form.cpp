#include "host/plant/lag_form.hpp"

#include <limits>

#include "host/plant/embedding.hpp"
#include "host/plant/hinges.hpp"
#include "host/plant/linear_maps.hpp"
#include "host/plant/noises.hpp"
#include "host/plant/observer_form.hpp"
#include "host/plant/room.hpp"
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

/// Of a simulation's RMSE: what float32's rounding may add.
constexpr double kRoundingShare = 0.2;

/// A length scale over which a coordinate of sd 1 does not matter.
constexpr double kIdleLength = 1e4;

/// A NARX model, as its spec's state sees it.
struct Embedded {
  Embedded(const Spec& spec, const Candidate& narx, const Readout& readout)
      : model(narx),
        embedding(readout, narx.terms.orders().lags),
        state(embedding.state(narx.record->output_frame)),
        linear(embedding.change(linear_change(narx))),
        nonlinear(embedding.inverse() * nonlinear_change(narx)),
        entry(embedding.inverse()),
        kicks(Vec::Zero(spec.dim)) {
    if (spec.lags > 1) return;
    const Mat rows = model.terms.read_all(*model.record);
    const ObserverForm form(linear, embedding, readout.emission.weights, arguments(rows));
    std::tie(folding, linear, entry, kicks) = std::tie(form.arguments, form.change, form.entry, form.kicks);
    state = Frame::of(arguments(rows).leftCols(spec.dim));
  }

  /// A row for each column of regressors in the record's units.
  Mat arguments(const Mat& regressors) const {
    const Mat lagged = embedding.arguments(model.terms.frame(*model.record).user_rows(regressors.transpose()));
    return folding.size() > 0 ? lagged * folding.transpose() : lagged;
  }

  /// The next state's slopes at the earlier ones, on average over the record.
  Mat mean_transition() const {
    const Index dim = entry.rows();
    if (folding.size() > 0) return linear.weights.leftCols(dim) + Mat::Identity(dim, dim);
    const Mat outputs = mean_slopes(model);
    Mat slopes(dim, dim * embedding.lags());
    for (Index lag = 0, width = outputs.rows(); lag < embedding.lags(); ++lag)
      slopes.middleCols(lag * dim, dim) = entry * outputs.middleCols(lag * width, width) * embedding.loadings();
    return slopes;
  }

  Vec at_least_rounding(const Vec& noise) const { return noise.cwiseMax(kLeastSingleNoise * state.scale.cwiseAbs2()); }

  const Candidate& model;
  Embedding embedding;
  Frame state;
  Affine linear;  ///< the state's change, from the arguments
  Mat nonlinear;  ///< and from the other terms
  Mat entry;      ///< and from the outputs' noise
  Vec kicks;      ///< what a function must allow for beyond the record's own changes: see ObserverForm
  Mat folding;    ///< for a spec with no lags: from the arguments that it would have with them
};

/// The nearest multiple of the channels' noise under which the particles follow the state.
Vec noise_that_guides(const Spec& spec, const Embedded& plant, const Readout& readout, const Vec& noise) {
  constexpr int kMostDoublings = 30;
  if (spec.proposal != ProposalKind::guided || is_gaussian(spec.method)) return noise;
  const Mat dynamics = plant.mean_transition();
  const Mat loadings = readout.heard.asDiagonal() * readout.emission.weights;
  for (int doublings = 0; doublings < kMostDoublings; ++doublings) {
    for (const double factor : {std::exp2(-doublings), std::exp2(doublings)}) {
      if (!guide_runs_away(dynamics, spec.dynamics.noise.square(), loadings, factor * noise)) return factor * noise;
    }
  }
  return noise;
}

void offer_noises(Spec& spec, const Embedded& plant, const Readout& readout) {
  const Vec units = plant.model.record->output_frame.scale.cwiseAbs2();
  Vec process(units.size());
  Vec sensor(units.size());
  for (Index o = 0; o < units.size(); ++o) {
    const Noises noises = noises_of(plant.model, o, false);
    const double least = spec.proposal == ProposalKind::guided ? 0 : kLeastUnguidedSensor * noises.process;
    process[o] = units[o] * noises.process;
    sensor[o] = units[o] * std::max({noises.sensor, least, kLeastSingleNoise});
  }
  const Mat& inverse = plant.embedding.inverse();
  Mat covariance = gram_of(plant.entry * process.cwiseSqrt().asDiagonal());
  const Vec variances = plant.at_least_rounding(covariance.diagonal());
  covariance.diagonal() += plant.at_least_rounding(Vec::Zero(spec.dim));
  offer(spec.dynamics.noise, plant.embedding.lags() > spec.lags ? covariance : Mat(variances));
  const Vec found = (readout.emission.weights * inverse).cwiseAbs2() * sensor + readout.unexplained;
  const Vec channels =
      noise_that_guides(spec, plant, readout, found).cwiseMax(kLeastSingleNoise * readout.channels.scale.cwiseAbs2());
  offer(spec.emission.noise, channels);
  offer(spec.emission.scale, Vec(Vec::NullaryExpr(spec.channels, [&](Index c) {
          return std::sqrt(channels[c] / spread_over_variance(spec.emission, c));
        })));
}

/// A particle's record has room for a set number of inducing points. The terms may use only the first few, or none.
/// The kernel's variance is in proportion to the noise, so that one covariance serves all the coordinates.
Mat offer_gp(Spec& spec, const Embedded& plant) {
  GpSpec& gp = spec.dynamics.gp;
  const Candidate& model = plant.model;
  const Index points = points_of(gp);
  const auto* const kernel = dynamic_cast<const KernelTerms*>(model.terms.nonlinearity());
  const Mat rows = model.terms.read_all(*model.record);
  const Vec noise = plant.at_least_rounding(spec.dynamics.noise.diagonal());
  const Vec shares = noise.cwiseQuotient(plant.state.scale.cwiseAbs2());
  const Vec lengths = kernel != nullptr ? kernel->lengths() : Vec::Constant(rows.rows(), std::sqrt(rows.rows()));
  const Mat inducing = spread_points(rows, lengths, points, kernel != nullptr ? kernel->points() : Mat(0, rows.rows()));
  double signal = kUnexplainedShare;
  if (kernel != nullptr) {
    const Vec variances = model.prior.variances.bottomRows(1).transpose();
    signal = std::min(variances.cwiseQuotient(shares.head(variances.size())).maxCoeff(),
                      kUnexplainedShare / KernelTerms(kernel->kernel(), inducing, lengths).mean_unexplained(rows));
    const Mat ends = plant.arguments(side_by_side(0 * lengths, lengths));
    const Vec spans = (ends.row(1) - ends.row(0)).cwiseAbs();
    offer(gp.length_scale, Vec((spans.array() > 0).select(spans, kIdleLength)));
  } else {
    offer(gp.length_scale, lengths[0] * Frame::of(plant.arguments(rows)).scale);
  }
  offer(gp.inducing, plant.arguments(inducing.transpose()));
  offer(gp.variance, signal * noise);
  offer(gp.trend, Mat::Constant(1, 1, shares.cwiseInverse().mean() / signal));
  const Mat unused = Mat::Zero(spec.dim, points - plant.nonlinear.cols());
  return side_by_side(side_by_side(plant.nonlinear, unused), side_by_side(plant.linear.weights, plant.linear.offset));
}

void offer_network(NetworkSpec& network, const Embedded& plant) {
  const Candidate& model = plant.model;
  Frame range = Frame::of(plant.linear.apply_to_rows(plant.arguments(model.terms.read_all(*model.record))));
  range.scale += plant.kicks;
  const auto* const hinges = dynamic_cast<const Hinges*>(model.terms.nonlinearity());
  if (hinges == nullptr) return offer(network, network_of(network, plant.linear, range));
  const Affine layer = hinges->layer().inside(model.terms.frame(*model.record).inverse(),
                                              Frame::identity(hinges->layer().offset.size()));
  offer(network, network_of(network, plant.linear, range, plant.embedding.of_arguments(layer),
                            hinges->unit_weights(plant.nonlinear)));
}

/// Rounded weights are a lasting bias of each step, which an oversampled plant multiplies by its gain at rest.
bool is_beyond_float32(const Candidate& model) {
  if (!model.record->driven) return false;
  const Index rows = model.record->size();
  const Disturbance rounding{Vec::Constant(model.record->width(), std::numeric_limits<float>::epsilon()), 1};
  const Mat errors = model.errors(rows, false);
  return (model.errors(rows, false, rounding) - errors).norm() > kRoundingShare * errors.norm();
}

}  // namespace

Realisation realise_within(Spec spec, const Candidate& model, const Readout& readout) {
  const Embedded plant(spec, model, readout);
  // A prior that the user gives is that of a trial's first row alone.
  const bool places =
      spec.lags > 1 && spec.proposal == ProposalKind::guided && !spec.mean.given() && !spec.variance.given();
  fill(spec.mean, plant.state.centre);
  fill(spec.variance, plant.state.scale.cwiseAbs2());
  offer(spec.emission.network, network_of(spec.emission.network, readout.emission, readout.channels));
  fill(spec.emission.input_weights, readout.direct);
  offer_noises(spec, plant, readout);
  Mat gp_mean;
  if (spec.dynamics.kind == DynamicsKind::gp) gp_mean = offer_gp(spec, plant);
  if (spec.dynamics.kind == DynamicsKind::mlp) offer_network(spec.dynamics.network, plant);
  if (spec.dynamics.kind == DynamicsKind::linear) offer_linear(spec, plant.linear);
  if (spec.dynamics.kind == DynamicsKind::rnn) offer_rnn(spec.dynamics, plant.linear);
  if (spec.dynamics.kind == DynamicsKind::rbf)
    offer_basis(spec.dynamics, plant.linear, {plant.state.centre, plant.state.scale + plant.kicks});
  for (Param* param : spec.params()) param->learn = param->learn && param->key.starts_with("state.");
  for (const char* key : {"learning.dynamics", "learning.frame"}) spec.settings.erase(key);
  return {write_spec(spec), gp_mean, places ? readout.heard : Vec(), is_beyond_float32(model)};
}

}  // namespace svmc::plant

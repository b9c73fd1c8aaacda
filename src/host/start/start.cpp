#include "host/start/start.hpp"

#include <cmath>

#include "host/compile/formula_code.hpp"
#include "host/model/networks.hpp"
#include "host/start/precision.hpp"

namespace svmc {
namespace {

/// Squared distances from the prior's mean to the first row's posterior, in posterior variances. float32 has seven
/// digits, so at a thousand sds the frame moves, and at 100,000 only double precision can draw from the prior.
constexpr double kFarFromPrior = 1e6;
constexpr double kBeyondFloat32 = 1e10;

/// A first row so many prior sds away is an outlier, and no place for the frame.
constexpr double kOutlyingStart = 10;

/// A prior is vague if it is so many times wider than the data, beyond which Adam's steps are too coarse.
constexpr double kVague = 10;

/// An inner weight that is learned would move the user's offset, unless its input's centre is zero.
bool pins_centre(const NetworkSpec& network, const Param& weights) {
  return !network.layers.empty() && weights.learn && !network.layers[0].offset.learn;
}

bool pins_centre(const NetworkSpec& network) {
  return !network.layers.empty() && pins_centre(network, network.layers[0].weights);
}

/// The spread that the model itself gives the state.
Frame prior_frame(const Spec& spec) {
  const Vec sd = spec.variance.diagonal().cwiseMax(spec.dynamics.noise.diagonal()).cwiseSqrt();
  const Vec size = (spec.mean.value.array() != 0).select(spec.mean.value.cwiseAbs(), 1);
  return {spec.mean.value, (sd.array() > 0).select(sd, size)};
}

/// Where the model expects each channel to be, given the state's frame. Counts have no units.
Frame channel_frame(const Spec& spec, const Frames& frames) {
  const EmissionSpec& emission = spec.emission;
  if (emission.counts()) return Frame::identity(spec.channels);
  Mat probes = Mat::Zero(spec.dim + 1, spec.dim);
  probes.bottomRows(spec.dim).setIdentity();
  Mat inputs = Mat::Zero(spec.dim + 1, spec.inputs);
  if (emission.input_weights.used()) inputs = frames.inputs.user_rows(inputs);
  const Mat means = emission_means(spec, frames.state.user_rows(probes), inputs);
  const Vec noise = emission.varying_noise ? Vec::Zero(spec.channels) : emission.variances();
  const Vec sd = (noise + (means.rowwise() - means.row(0)).colwise().squaredNorm().transpose()).cwiseSqrt();
  Frame frame{means.row(0), (sd.array() > 0).select(sd, 1)};
  for (Index c = 0; c < spec.channels; ++c) {
    if (emission.is_count(c)) std::tie(frame.centre[c], frame.scale[c]) = std::pair(0, 1);
  }
  return frame;
}

/// A vague prior may sit so far from the data that float32 could not resolve the posterior there. Then the frame
/// moves to the first row's posterior mean.
void centre_on_data(const Spec& spec, const HeldRows& rows, Frames& frames) {
  Frame& state = frames.state;
  const EmissionSpec& emission = spec.emission;
  if (rows.observations.rows() == 0 || emission.has_counts() || emission.kind != EmissionKind::linear) return;
  const Affine map = layers_of(emission.network)[0];
  const Vec gap = without_drive(spec, rows).row(0).transpose() - map.weights * state.centre - map.offset;
  const Vec sd = emission.variances().cwiseSqrt();
  const Vec trust = (gap.array().isNaN() || sd.array() == 0).select(0, sd.cwiseInverse());
  const Mat seen = trust.asDiagonal() * map.weights * spec.variance.diagonal().cwiseSqrt().asDiagonal();
  const Mat precision = seen.transpose() * seen + Mat::Identity(spec.dim, spec.dim);
  const Vec shift =
      solve_symmetric(precision, seen.transpose() * Vec(gap.array().isNaN().select(0, gap.cwiseProduct(trust))));
  const double squared_distance = shift.cwiseAbs().maxCoeff() < kOutlyingStart ? shift.dot(precision * shift) : 0;
  if (squared_distance > kFarFromPrior) state.centre += spec.variance.diagonal().cwiseSqrt().cwiseProduct(shift);
  frames.needs_double = squared_distance > kBeyondFloat32;
}

/// Changes the state's units so that each column of the loadings has norm 1.
void normalise_loadings(Spec& spec, Path& path, Frame& state) {
  Mat& loadings = spec.emission.network.layers[0].weights.value;
  Vec norms = loadings.colwise().norm();
  norms = (norms.array() > 0).select(norms, 1);
  loadings *= norms.cwiseInverse().asDiagonal();
  path.states *= norms.asDiagonal();
  state = {state.centre.cwiseProduct(norms), state.scale.cwiseProduct(norms)};
}

/// The channels' frame follows from the state's.
void finish_frames(const Spec& spec, Frames& frames) {
  frames.channels = channel_frame(spec, frames);
  frames.needs_double = frames.needs_double || formulas_need_double(spec, frames.state.centre, frames.inputs.centre);
  const NetworkSpec& dynamics = spec.dynamics.network;
  const EmissionSpec& emission = spec.emission;
  if ((spec.dynamics.kind != DynamicsKind::rbf && pins_centre(dynamics)) ||
      (emission.kind != EmissionKind::rbf && pins_centre(emission.network)))
    frames.state = frames.state.uncentred();
  frames.inputs = input_frame_for(spec, frames.inputs);
}

}  // namespace

Frame input_frame_for(const Spec& spec, const Frame& inputs) {
  const DynamicsSpec& dynamics = spec.dynamics;
  const EmissionSpec& emission = spec.emission;
  const bool radial = dynamics.kind == DynamicsKind::rbf;  // whose features multiply the inputs as they are
  const bool pinned = (emission.input_weights.learn && !emission.network.layers.back().offset.learn) ||
                      pins_centre(dynamics.network) || pins_centre(dynamics.network, dynamics.input_weights);
  return radial || pinned ? inputs.uncentred() : inputs;
}

Mat formula_rows(const FormulaSpec& formulas, const Mat& states, const Mat& inputs, Index outputs, const Vec& times) {
  const Mat results = evaluate(formulas, states, inputs, times).leftCols(outputs);
  return results.array().isFinite().select(results, 0);
}

Mat emission_means(const Spec& spec, const Mat& states, const Mat& inputs) {
  const EmissionSpec& emission = spec.emission;
  const auto count = static_cast<double>(states.rows());
  if (emission.kind == EmissionKind::formula)
    return formula_rows(emission.formulas, states, inputs, spec.channels, Vec::LinSpaced(states.rows(), 1, count));
  return layers_of(emission.network).back().apply_to_rows(emission_features(emission, states)) +
         direct_drive(spec, inputs);
}

Mat direct_drive(const Spec& spec, const Mat& inputs) {
  const Param& direct = spec.emission.input_weights;
  return direct.given() ? Mat(inputs * direct.value.transpose()) : Mat::Zero(inputs.rows(), spec.channels);
}

Mat without_drive(const Spec& spec, const HeldRows& rows) {
  const Vec continuous = Vec::NullaryExpr(spec.channels, [&](Index c) { return spec.emission.is_count(c) ? 0 : 1; });
  return rows.observations - direct_drive(spec, rows.inputs) * continuous.asDiagonal();
}

double mean_spacing(const Mat& points) {
  return Vec::NullaryExpr(
             points.rows(),
             [&](Index i) {
               const Vec distances = (points.rowwise() - points.row(i)).rowwise().norm();
               return (distances.array() > 0).select(distances, std::max(distances.maxCoeff(), 1.0)).minCoeff();
             })
      .eval()
      .mean();
}

Mat without_gaps(const Mat& observations) {
  Mat filled = observations;
  for (auto channel : filled.colwise()) {
    const auto missing = channel.array().isNaN();
    const double mean = missing.select(0, channel).sum() / std::max(1.0, static_cast<double>((!missing).count()));
    double last = mean;
    Index gap = 0;
    for (double& y : channel) {
      gap = std::isnan(y) ? gap + 1 : 0;
      y = last = gap == 0 ? y : gap < kLongestBridge ? last : mean;
    }
  }
  return filled;
}

Affine regress(const Mat& features, const Mat& targets, const Vec& weights, double ridge) {
  const double total = std::max(weights.sum(), 1e-300);
  const Vec centre = features.transpose() * weights / total;
  const Vec unit = Frame::of(features).scale.cwiseInverse();
  const Mat standard = (features.rowwise() - centre.transpose()) * unit.asDiagonal();
  const Mat weighted = weights.asDiagonal() * standard;
  const Vec level = targets.transpose() * weights / total;
  Mat gram = weighted.transpose() * standard;
  gram.diagonal().array() += ridge;
  const Mat slopes =
      (unit.asDiagonal() * solve_symmetric(gram, weighted.transpose() * (targets.rowwise() - level.transpose())))
          .transpose();
  return {slopes, level - slopes * centre};
}

Frame Path::frame() const {
  Frame all = Frame::of(states);
  if (doubt.size() > 0) all.scale = (column_variances(states) + doubt).cwiseMax(1e-300).cwiseSqrt();
  return all;
}

Frames frames_of(const Spec& spec, const HeldRows& rows) {
  Frames frames{prior_frame(spec), Frame::identity(spec.inputs), {}};
  centre_on_data(spec, rows, frames);
  finish_frames(spec, frames);
  frames.needs_double = frames.needs_double || first_row_needs_double(spec, frames, rows);
  return frames;
}

Frames start_from_path(Spec& spec, const HeldRows& rows, Path path, std::uint64_t seed) {
  Frames frames{path.frame(), rows.input_frame, {}};
  // A path that was found by factor analysis is in units of its own, not those of the user's formulas.
  const bool own_units = spec.emission.kind == EmissionKind::formula;
  if (own_units && spec.mean.given()) frames.state.centre = spec.mean.value;
  if (own_units && spec.variance.given() && spec.variance.diagonal().minCoeff() > 0)
    frames.state.scale = spec.variance.diagonal().cwiseSqrt();
  if (own_units) path.states = frames.state.user_rows(path.states);
  const bool unit_loadings =
      spec.method == Method::vjf && spec.anchored && spec.emission.network.layers[0].weights.left_out();
  const EmissionSpec& emission = spec.emission;
  const bool guesses_noises = spec.dim == spec.channels && emission.kind == EmissionKind::linear &&
                              !emission.has_counts() && !emission.noise.given() && !emission.scale.given() &&
                              spec.dynamics.noise.left_out() && spec.lags > 1;
  start_emission(spec, rows, path, seed);
  describe_copies(rows.found.copies, spec);
  if (unit_loadings) normalise_loadings(spec, path, frames.state);
  fill(spec.mean, frames.state.centre);
  fill(spec.variance, frames.state.scale.cwiseAbs2());
  start_dynamics(spec, rows, path, seed);
  if (guesses_noises) limit_channel_noise(spec, rows);
  finish_frames(spec, frames);
  return frames;
}

void narrow_to_data(const Spec& spec, const HeldRows& rows, Frames& frames) {
  if (spec.emission.kind != EmissionKind::linear || rows.observations.array().isNaN().all()) return;
  const Mat path = estimate_path(spec, rows, Directions::largest).states;
  const Vec spread = column_variances(path).cwiseSqrt().cwiseMax(kVague * spec.dynamics.noise.diagonal().cwiseSqrt());
  const Mat& loadings = spec.emission.network.layers[0].weights.value;
  for (Index i = 0; i < spec.dim; ++i) {
    if (loadings.col(i).isZero(0) || frames.state.scale[i] <= kVague * spread[i]) continue;
    frames.state.centre[i] = path.col(i).mean();
    frames.state.scale[i] = spread[i];
  }
  finish_frames(spec, frames);
}

}  // namespace svmc

#include "host/start/chart.hpp"

#include <set>

#include "host/model/networks.hpp"

namespace svmc {
namespace {

/// The first model has so many states, if each can have kRowsAState rows. With more, their moves are too rare to count.
constexpr Index kMarkovStates = 30;
constexpr Index kRowsAState = 20;

/// The states' longest extent, as a share of the side of a cube of all the nodes. The rest are a margin around them.
constexpr double kExtent = 0.8;
constexpr double kLeastExtent = 4;  ///< in nodes, or there would be no room for a curve

// In nodes: the sd of the window that smooths the means, and that of a usual move. One move in ten or so is three
// times as long, and a few go anywhere, so that the model can find the state again.
constexpr double kSmoothingSd = 0.6;
constexpr double kMoveSd = 0.6;
constexpr double kLongMoveWeight = 0.01;
constexpr double kJumpWeight = 1e-5;

/// Of each channel's overall mean, at each node: what a node that no row has visited falls back to.
constexpr double kNodePriorRows = 1;
constexpr int kChartSweeps = 8;

/// Keeps the weights that interpolate the nodes' means from alternating.
constexpr double kInterpolationRidge = 0.01;

/// In nodes: the first scale of radial dynamics' noise. The path's own steps would be those of a staircase.
constexpr double kStartingStep = 0.4;

/// So many trials show where trials start.
constexpr Index kTrialsForAPrior = 8;

/// From each row of `to` to each of `from`, which are the columns.
Mat squared_distances(const Mat& to, const Mat& from) {
  return Mat::NullaryExpr(to.rows(), from.rows(),
                          [&](Index i, Index j) { return (to.row(i) - from.row(j)).squaredNorm(); });
}

Mat gaussian_window(const Mat& squared, double sd) { return (squared / (-2 * sd * sd)).array().exp(); }

Mat with_unit_columns(const Mat& weights) { return weights * Vec(weights.colwise().sum()).cwiseInverse().asDiagonal(); }

/// Steps 2 and 3. A move's length is the square of its surprise, so that a chain of common moves beats one rare one.
Mat place_states(const Mat& moves, Index dim) {
  const Vec unit = Vec(moves.colwise().sum()).cwiseSqrt().cwiseInverse();
  const Mat flow = unit.asDiagonal() * (moves + moves.transpose()) * unit.asDiagonal();
  Mat far = (flow / flow.maxCoeff()).array().log().square();
  far.diagonal().setZero();
  const Index count = far.rows();
  for (Index via = 0; via < count; ++via)  // Floyd and Warshall
    far = far.cwiseMin(Mat(far.col(via).replicate(1, count) + far.row(via).replicate(count, 1)));
  const Mat centring = Mat::Identity(count, count).array() - 1 / static_cast<double>(count);
  const Spectrum axes = spectrum(-centring * far.cwiseAbs2() * centring);
  const Index kept = std::min(dim, count);
  Mat places = Mat::Zero(count, dim);
  places.leftCols(kept) = axes.vectors.leftCols(kept) * axes.values.head(kept).cwiseMax(0).cwiseSqrt().asDiagonal();
  return places;
}

/// The `count` points of the integer lattice that are nearest to any of the places, found by growing out from them.
Mat nearest_lattice(const Mat& places, Index count) {
  std::set<std::vector<double>> met;
  std::set<std::pair<double, std::vector<double>>> frontier;
  const auto meet = [&](const Vec& node) {
    if (met.insert(as_array(node)).second)
      frontier.emplace((places.rowwise() - node.transpose()).rowwise().squaredNorm().minCoeff(), as_array(node));
  };
  for (const auto place : places.rowwise()) meet(place.transpose().array().round());
  Mat nodes(count, places.cols());
  for (auto node : nodes.rowwise()) {
    const Vec next = as_vector(frontier.extract(frontier.begin()).value().second);
    node = next;
    for (Index i = 0; i < 2 * next.size(); ++i) meet(next + Vec::Unit(next.size(), i / 2) * (i % 2 == 0 ? 1 : -1));
  }
  return nodes;
}

/// The centres that a spec gives, in units of their spacing, and the frame that undoes that.
std::pair<Mat, Frame> given_nodes(const RbfSpec& rbf) {
  const Vec unit = rbf.length_scale.given() ? Vec(rbf.length_scale.value) : Frame::of(rbf.centres.value).scale;
  const double spacing = mean_spacing(rbf.centres.value * unit.cwiseInverse().asDiagonal());
  const Frame frame{rbf.centres.value.colwise().mean(), spacing * unit};
  return {frame.inner_rows(rbf.centres.value), frame};
}

/// A chart whose means are yet to be fitted.
Chart random_walk_on(const Mat& nodes) {
  const Mat squared = squared_distances(nodes, nodes);
  const Mat near = gaussian_window(squared, kMoveSd) + kLongMoveWeight * gaussian_window(squared, 3 * kMoveSd);
  return {nodes,
          {.transition = with_unit_columns(near.array() + kJumpWeight), .first = {}, .means = {}, .variances = {}}};
}

void fit_means(Chart& chart, const MarkovRows& rows, Mat states) {
  const Mat sharing = with_unit_columns(gaussian_window(squared_distances(chart.nodes, chart.nodes), kSmoothingSd));
  for (int sweep = 1;; ++sweep) {
    refit_states(chart.model, rows, states, sharing, kNodePriorRows);
    if (sweep == kChartSweeps) return;
    states = forward_backward(chart.model, rows).states;
  }
}

/// Fills the basis, and returns the frame from the chart's units to the state's.
Frame place_basis(RbfSpec& rbf, const Mat& nodes, const Mat& path) {
  const double spread = std::max(std::sqrt(column_variances(path).mean()), 1.0);
  Frame frame = rbf.centres.given() ? given_nodes(rbf).second
                                    : Frame{path.colwise().mean(), Vec::Constant(path.cols(), spread)}.inverse();
  fill(rbf.centres, frame.user_rows(nodes));
  fill(rbf.length_scale, frame.scale);
  const double spacing = mean_spacing(rbf.centres.value * rbf.length_scale.value.col(0).cwiseInverse().asDiagonal());
  fill(rbf.widths, Vec::Constant(rbf.count, kNormalisedWidth * spacing));
  return frame;
}

/// The curves pass through the chart's means. The offset is the η of a channel's overall mean.
void interpolate_means(Spec& spec, const HeldRows& held, const MarkovRows& rows, const HiddenMarkov& model) {
  EmissionSpec& emission = spec.emission;
  LayerSpec& layer = emission.network.layers[0];
  Mat eta = rows.frame.user_rows(stacked(model.means, model.first.transpose() * model.means));
  const Vec drive = direct_drive(spec, held.inputs).colwise().mean();
  for (Index c = 0; c < spec.channels; ++c) {
    if (!emission.is_count(c)) continue;
    eta.col(c) =
        eta.col(c).unaryExpr([&, channel = emission.channel(c)](double mean) { return channel.link(mean) - drive[c]; });
  }
  fill(layer.offset, eta.bottomRows(1).transpose());
  const Mat features = radial_features(emission.rbf, emission.rbf.centres.value);
  const Mat targets = eta.topRows(features.rows()).rowwise() - layer.offset.value.col(0).transpose();
  Mat gram = features.transpose() * features;
  gram.diagonal().array() += kInterpolationRidge;
  fill(layer.weights,
       solve_symmetric(gram, features.transpose() * targets + kInterpolationRidge * targets).transpose());
}

/// Trials often start alike, as when each begins at rest.
void start_prior(Spec& spec, const MarkovRows& rows, const Mat& states) {
  Vec firsts = Vec::Zero(states.rows());
  for (Index t = 0; t < rows.size(); ++t) firsts += (rows.restarts[t] ? 1 : 0) * states.col(t);
  if (firsts.sum() < kTrialsForAPrior) firsts = states.rowwise().sum();
  firsts /= firsts.sum();
  const RbfSpec& rbf = spec.emission.rbf;
  fill(spec.mean, rbf.centres.value.transpose() * firsts);
  const Mat gaps = rbf.centres.value.rowwise() - spec.mean.value.col(0).transpose();
  fill(spec.variance,
       gaps.cwiseAbs2().transpose() * firsts + (rbf.widths.value.mean() * rbf.length_scale.value).cwiseAbs2());
}

}  // namespace

Chart draw_chart(const Spec& spec, const MarkovRows& rows, int stream) {
  const RbfSpec& rbf = spec.emission.rbf;
  const MarkovPosterior coarse =
      fit_hidden_markov(rows, std::clamp<Index>(rows.size() / kRowsAState, 2, kMarkovStates), stream);
  Mat places = place_states(coarse.moves, spec.dim);
  const auto extents = [](const Mat& points) { return Vec(points.colwise().maxCoeff() - points.colwise().minCoeff()); };
  Mat nodes;
  if (rbf.centres.given()) {
    nodes = given_nodes(rbf).first;
    places *= kExtent * extents(nodes).cwiseQuotient(extents(places).cwiseMax(1e-9)).asDiagonal();
  } else {
    places *= std::max(kExtent * std::pow(rbf.count, 1.0 / spec.dim), kLeastExtent) /
              std::max(extents(places).maxCoeff(), 1e-9);
    nodes = nearest_lattice(places, rbf.count);
  }
  Mat squared = squared_distances(nodes, places);
  squared.rowwise() -= squared.colwise().minCoeff().eval();
  Chart chart = random_walk_on(nodes);
  fit_means(chart, rows, with_unit_columns(gaussian_window(squared, kSmoothingSd)) * coarse.states);
  return chart;
}

Chart given_chart(const Spec& spec, const MarkovRows& rows) {
  Spec whole = spec;
  EmissionSpec& emission = whole.emission;
  Chart chart = random_walk_on(given_nodes(emission.rbf).first);
  place_basis(emission.rbf, chart.nodes, chart.nodes);
  flatten_chart(chart, rows);
  Mat means = emission_means(whole, emission.rbf.centres.value, Mat::Zero(emission.rbf.count, spec.inputs));
  for (Index c = 0; c < spec.channels; ++c) {
    const auto mean = [&, channel = emission.channel(c)](double eta) { return channel.mean(eta); };
    if (emission.is_count(c)) means.col(c) = means.col(c).unaryExpr(mean).cwiseMax(1e-9).cwiseMin(1e9);
  }
  chart.model.means = rows.frame.inner_rows(means);
  return chart;
}

void refine_chart(Chart& chart, const MarkovRows& rows) {
  fit_means(chart, rows, forward_backward(chart.model, rows).states);
}

void flatten_chart(Chart& chart, const MarkovRows& rows) {
  const Index count = chart.nodes.rows();
  refit_states(chart.model, rows, Mat::Constant(count, rows.size(), 1 / static_cast<double>(count)),
               Mat::Ones(count, count), kNodePriorRows);
}

Path start_tuning_curves(Spec& spec, const HeldRows& held, const MarkovRows& rows, const Chart& chart) {
  const Mat states = forward_backward(chart.model, rows).states;
  const Frame frame = place_basis(spec.emission.rbf, chart.nodes, states.transpose() * chart.nodes);
  interpolate_means(spec, held, rows, chart.model);
  start_prior(spec, rows, states);
  if (spec.dynamics.kind == DynamicsKind::rbf) fill(spec.dynamics.noise, (kStartingStep * frame.scale).cwiseAbs2());
  return {frame.user_rows(states.transpose() * chart.nodes), kSmootherWidth,
          (states.transpose() * (chart.nodes * frame.scale.asDiagonal()).cwiseAbs2() -
           (states.transpose() * chart.nodes * frame.scale.asDiagonal()).cwiseAbs2())
              .colwise()
              .mean()};
}

}  // namespace svmc

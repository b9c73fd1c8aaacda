// A rough path of the state through the held rows.
#include <cmath>
#include <limits>

#include "host/model/networks.hpp"
#include "host/start/start.hpp"

namespace svmc {
namespace {

/// The sds, in rows, of the windows that are tried on counts: octaves, from no smoothing to about a second of bins.
constexpr double kWidthsTried[] = {1, 2, 4, 8, 16};

/// Subspace iteration converges fast with a few spare directions (Halko, Martinsson and Tropp 2011).
constexpr Index kSpareDirections = 8;
constexpr int kSubspaceSweeps = 30;

/// Factor analysis of standardised channels. The floor keeps a Heywood case, a channel with no noise, finite.
constexpr int kFactorSweeps = 30;
constexpr double kStartingUniqueness = 0.1;
constexpr double kLeastUniqueness = 1e-4;

/// Slow directions are sought among so many principal components a dimension, and need rows enough to be told apart.
constexpr Index kComponentsADimension = 8;
constexpr Index kRowsForSlowness = 200;

/// A state of n dimensions needs n rows of one channel; a few more average its noise.
constexpr Index kSpareLags = 3;

/// The most rows in a delay embedding, which bounds its cost.
constexpr Index kWidestEmbedding = 32;

/// Over a window's sd, this is about half a count in the window: Jeffreys' prior, which keeps a log rate finite.
constexpr double kPseudoCount = 0.15;

/// The window that predicts each row best from its neighbours.
double best_width(const Mat& rows) {
  double best = 1;
  double least = std::numeric_limits<double>::infinity();
  for (const double width : kWidthsTried) {
    const double error = (smooth_in_time(rows, width, true) - rows).squaredNorm();
    if (error < least) std::tie(best, least) = std::pair(width, error);
  }
  return best;
}

/// The leading principal directions of centred rows, scaled by their sds, by subspace iteration: its cost is linear
/// in the channels.
Mat principal_loadings(const Mat& rows, Index dim) {
  const Index width = std::min(rows.cols(), dim + kSpareDirections);
  Mat basis = random_layers(width, {}, rows.cols(), 0, 0)[0].weights;
  for (int sweep = 0; sweep < kSubspaceSweeps; ++sweep) {
    basis = rows.transpose() * (rows * basis) + 1e-3 * basis;
    const Spectrum gram = spectrum(basis.transpose() * basis);
    basis = basis * gram.vectors * gram.values.cwiseMax(1e-14 * gram.values[0]).cwiseSqrt().cwiseInverse().asDiagonal();
  }
  const Mat scores = rows * basis;
  const Spectrum parts = spectrum(scores.transpose() * scores / static_cast<double>(rows.rows()));
  return basis * parts.vectors.leftCols(dim) * parts.values.head(dim).cwiseMax(1e-12).cwiseSqrt().asDiagonal();
}

/// Factor analysis by EM (Rubin and Thayer 1982), from the principal components. Returns the factors' posterior means.
Mat factor_scores(const Mat& rows, Index dim, int sweeps) {
  const auto count = static_cast<double>(rows.rows());
  const Vec variances = rows.colwise().squaredNorm() / count;
  Mat loadings = principal_loadings(rows, dim);
  Vec noise = Vec::Constant(rows.cols(), kStartingUniqueness * std::max(variances.mean(), 1e-12));
  for (int sweep = 0;; ++sweep) {
    const Mat weighted = noise.cwiseInverse().asDiagonal() * loadings;
    const Mat identity = Mat::Identity(dim, dim);
    const Mat covariance = solve_symmetric(identity + loadings.transpose() * weighted, identity);
    Mat scores = rows * (weighted * covariance);
    if (sweep == sweeps) return scores;
    const Mat cross = rows.transpose() * scores / count;
    loadings = solve_symmetric(covariance + scores.transpose() * scores / count, cross.transpose()).transpose();
    noise = (variances - loadings.cwiseProduct(cross).rowwise().sum()).cwiseMax(kLeastUniqueness);
  }
}

/// Slow feature analysis (Wiskott and Sejnowski 2002): among the leading principal components, the mixtures that
/// change least over `lag` rows for their variance.
Mat slow_scores(const Mat& rows, Index dim, Index lag) {
  const Mat scores = rows * principal_loadings(rows, std::min(rows.cols(), kComponentsADimension * dim));
  const Mat white = Frame::of(scores).inner_rows(scores);
  const Mat changes = white.topRows(rows.rows() - lag) - white.bottomRows(rows.rows() - lag);
  // A component that is only round-off counts as fast.
  const Vec sizes = column_variances(scores);
  const Vec penalty = static_cast<double>(rows.rows()) * (sizes.array() < 1e-8 * sizes[0]).cast<double>() * 10;
  return white *
         spectrum(changes.transpose() * changes + Mat(penalty.asDiagonal())).vectors.rightCols(dim).rowwise().reverse();
}

/// Too few channels to span the state are joined by their own past and future, over as many rows as they take to lose
/// half of their correlation. A narrower window would leave only noise for the later components.
Mat with_delays(const Mat& rows, Index dim) {
  const Index count = rows.rows();
  if (rows.cols() >= dim) return rows;
  Index width = (dim + rows.cols() - 1) / rows.cols();
  while (width < std::min(kWidestEmbedding, count / 8) &&
         rows.topRows(count - width).cwiseProduct(rows.bottomRows(count - width)).sum() > rows.squaredNorm() / 2)
    ++width;
  return Mat::NullaryExpr(count, width * rows.cols(), [&](Index t, Index column) {
    return rows(std::clamp<Index>(t + width / 2 - column / rows.cols(), 0, count - 1), column % rows.cols());
  });
}

/// The mixtures of the last few rows that best predict the next few: canonical variate analysis (Larimore 1990). Unlike
/// the largest directions, they are not drawn to one channel's noise.
Mat predictable_scores(const Mat& rows, Index dim) {
  const Mat reduced = rows * principal_loadings(rows, std::min(rows.cols(), kComponentsADimension * dim));
  const Index count = rows.rows();
  const auto whitened_stack = [&](Index first, Index step) {
    const Mat stack = Mat::NullaryExpr(count, (dim + kSpareLags) * reduced.cols(), [&](Index t, Index column) {
      return reduced(std::clamp<Index>(t + first + step * (column / reduced.cols()), 0, count - 1),
                     column % reduced.cols());
    });
    const Spectrum parts = spectrum(stack.transpose() * stack);
    return Mat(stack * parts.vectors *
               (parts.values.array() + 1e-9 * parts.values[0] + 1e-300).rsqrt().matrix().asDiagonal());
  };
  const Mat past = whitened_stack(0, -1);
  const Mat cross = past.transpose() * whitened_stack(1, 1);
  Mat variates = past * spectrum(cross * cross.transpose()).vectors.leftCols(dim);
  if (reduced.cols() < dim) return variates;
  // Near ties leave their rotation to chance, so they are turned to face the principal components (Procrustes).
  const Mat overlap = variates.transpose() * reduced.leftCols(dim).colwise().normalized();
  const Spectrum sizes = spectrum(overlap.transpose() * overlap);
  if (!(sizes.values[dim - 1] > 1e-9)) return variates;
  return variates * overlap * sizes.vectors * sizes.values.cwiseSqrt().cwiseInverse().asDiagonal() *
         sizes.vectors.transpose();
}

/// Channels with no value have no part in it.
Path discover(const Spec& spec, const Mat& observations, Directions directions) {
  std::vector<Index> shown;
  for (Index c = 0; c < observations.cols(); ++c) {
    if (!observations.col(c).array().isNaN().all()) shown.push_back(c);
  }
  if (shown.empty()) shown = {0};
  Path path;
  Mat signal = without_gaps(observations(Eigen::all, shown));
  const EmissionSpec& emission = spec.emission;
  for (Index k = 0; k < signal.cols(); ++k) {
    if (emission.is_count(shown[k])) signal.col(k) = signal.col(k).cwiseSqrt();  // which evens out their noise
  }
  if (!emission.counts()) signal = Frame::of(signal).inner_rows(signal);
  if (emission.has_counts()) {
    path.smoothing = best_width(signal);
    signal = smooth_in_time(signal, path.smoothing);
    signal.rowwise() -= signal.colwise().mean().eval();
  }
  const bool identifiable = !emission.has_counts() && factors_are_identified(signal.cols(), spec.dim);
  const Mat scores = directions == Directions::predictable ? predictable_scores(signal, spec.dim)
                     : directions == Directions::slowest && signal.cols() > spec.dim
                         ? slow_scores(signal, spec.dim, static_cast<Index>(2 * path.smoothing))
                         : factor_scores(with_delays(signal, spec.dim), spec.dim, identifiable ? kFactorSweeps : 0);
  path.states = Frame::of(scores).inner_rows(scores);
  return path;
}

Path invert_loadings(const Spec& spec, const HeldRows& held) {
  const Mat& rows = held.observations;
  const EmissionSpec& emission = spec.emission;
  const Affine map = layers_of(emission.network)[0];
  const Mat drive = direct_drive(spec, held.inputs);
  Path path;
  Mat eta = without_gaps(without_drive(spec, held));
  Vec precision = Frame::of(eta).scale.cwiseAbs2().cwiseInverse();
  const bool noisy = emission.variances().minCoeff() > 0;
  std::vector<Index> counts;
  for (Index c = 0; c < spec.channels; ++c) {
    if (emission.is_count(c)) counts.push_back(c);
    if (!emission.is_count(c) && emission.dispersion(c)->given() && noisy) precision[c] = 1 / emission.variance(c);
  }
  if (!counts.empty()) path.smoothing = best_width(Mat(eta(Eigen::all, counts)).cwiseSqrt());
  for (const Index c : counts) {
    math::Channel<double> channel = emission.channel(c);
    const double prior = kPseudoCount / path.smoothing;
    const Vec rate = smooth_in_time(eta.col(c), path.smoothing).array() + prior;
    channel.trials += 2 * prior;
    eta.col(c) = rate.unaryExpr([&](double mean) { return channel.link(mean); }) - drive.col(c);
    precision[c] = rate.mean();
  }
  precision = rows.array().isNaN().colwise().all().transpose().select(0, precision);
  const Mat weighted = precision.asDiagonal() * map.weights;
  Mat gram = map.weights.transpose() * weighted;
  // The ridge counts the channels that showed nothing too. Otherwise a coordinate that only they read well would be
  // blown up to explain the others.
  const Vec reach =
      map.weights.cwiseAbs2().transpose() * Vec((precision.array() > 0).select(precision, precision.maxCoeff()));
  gram.diagonal() += (reach.array() > 0).select(1e-9 * reach, 1);
  path.states =
      solve_symmetric(gram, weighted.transpose() * (eta.rowwise() - map.offset.transpose()).transpose()).transpose();

  return path;
}

}  // namespace

Mat smooth_in_time(const Mat& rows, double width, bool leave_out) {
  const Index count = rows.rows();
  Mat sums = Mat::Zero(count, rows.cols());
  Vec totals = Vec::Constant(count, 1e-300);
  const Index reach = std::min(static_cast<Index>(3 * width), count - 1);
  for (Index lag = -reach; lag <= reach; ++lag) {
    if (lag == 0 && leave_out) continue;
    const double weight = std::exp(-0.5 * std::pow(static_cast<double>(lag) / width, 2));
    const Index span = count - std::abs(lag);
    sums.middleRows(std::max<Index>(lag, 0), span) += weight * rows.middleRows(std::max<Index>(-lag, 0), span);
    totals.segment(std::max<Index>(lag, 0), span).array() += weight;
  }
  return totals.cwiseInverse().asDiagonal() * sums;
}

bool has_slow_directions(const Spec& spec, const HeldRows& rows) {
  return spec.channels > spec.dim && rows.observations.rows() >= kRowsForSlowness;
}

Path estimate_path(const Spec& spec, const HeldRows& rows, Directions directions) {
  const bool loadings_given =
      spec.emission.kind == EmissionKind::linear && spec.emission.network.layers[0].weights.given();
  return loadings_given ? invert_loadings(spec, rows) : discover(spec, without_drive(spec, rows), directions);
}

}  // namespace svmc

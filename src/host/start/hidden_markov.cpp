#include "host/start/hidden_markov.hpp"

#include "math/scalar_lanes.hpp"

namespace svmc {
namespace {

constexpr int kClusteringSweeps = 10;
constexpr int kBaumWelchSweeps = 20;

/// In rows: enough that a sparse cell's counts become a rate.
constexpr double kClusteringWindow = 3;

/// Dirichlet and gamma priors, in rows. They keep a move or a spike that has not been seen from being impossible.
constexpr double kPriorMoves = 0.02;
constexpr double kPriorRows = 2;

/// Of a channel's variance. A state stands for a whole neighbourhood, so no channel may pin it down alone.
constexpr double kLeastMarkovVariance = 0.01;

/// A state is never less likely than this beside a row's best, so no product of likelihoods underflows.
constexpr double kLeastLogRatio = -100;

/// A column for each row.
Mat log_likelihoods(const HiddenMarkov& model, const MarkovRows& rows) {
  Mat natural = model.means;
  Mat cumulant = model.means;
  Vec precision = Vec::Zero(model.variances.size());
  for (Index c = 0; c < natural.cols(); ++c) {
    if (rows.counts[c]) {
      natural.col(c) = model.means.col(c).array().log();
      continue;
    }
    natural.col(c) *= precision[c] = 1 / model.variances[c];
    cumulant.col(c) = (natural.col(c).array() * model.means.col(c).array() + std::log(model.variances[c])) / 2;
  }
  Mat sum = natural * rows.values;
  sum += cumulant * rows.missing;
  sum.colwise() -= Vec(cumulant.rowwise().sum());
  if (!rows.counts.all()) sum.rowwise() -= Eigen::RowVectorXd(precision.transpose() / 2 * rows.values.cwiseAbs2());
  return sum;
}

/// Lloyd's algorithm from k-means++ seeds (Arthur and Vassilvitskii 2007). Each column of the result marks a cluster.
Mat cluster(const Mat& points, Index clusters, int stream) {
  const math::Draws draws{0, static_cast<std::uint64_t>(stream), math::Purpose::start};
  Mat centres(points.rows(), clusters);
  Vec distances = Vec::Ones(points.cols());
  for (Index k = 0; k < clusters; ++k) {
    double left = distances.sum() * draws.fraction<DoubleLanes>(static_cast<std::uint32_t>(k), 0);
    Index chosen = 0;
    while (chosen + 1 < points.cols() && (left -= distances[chosen]) > 0) ++chosen;
    centres.col(k) = points.col(chosen);
    const Vec from_new = (points.colwise() - centres.col(k)).colwise().squaredNorm();
    distances = k == 0 ? from_new : distances.cwiseMin(from_new);
  }
  Mat members(clusters, points.cols());
  for (int sweep = 0; sweep < kClusteringSweeps; ++sweep) {
    const Mat closeness = (centres.transpose() * points).colwise() - centres.colwise().squaredNorm().transpose() / 2;
    members.setZero();
    for (Index t = 0, best = 0; t < points.cols(); ++t) {
      closeness.col(t).maxCoeff(&best);
      members(best, t) = 1;
    }
    centres = Mat(points * members.transpose()) * Vec(members.rowwise().sum()).cwiseMax(1).cwiseInverse().asDiagonal();
  }
  return members;
}

}  // namespace

MarkovRows::MarkovRows(const Spec& spec, const HeldRows& rows) : restarts(rows.restarts), counts(spec.channels) {
  const Mat observations = without_drive(spec, rows);
  frame = Frame::of(without_gaps(observations));
  for (Index c = 0; c < spec.channels; ++c) {
    counts[c] = spec.emission.is_count(c);
    if (counts[c]) std::tie(frame.centre[c], frame.scale[c]) = std::pair(0, 1);
  }
  const Mat inner = frame.inner_rows(observations).transpose();
  values = inner.array().isNaN().select(0, inner);
  missing = Mat(inner.array().isNaN().cast<double>()).sparseView();
  restarts[0] = true;
}

MarkovRows MarkovRows::only(const std::vector<Index>& places) const {
  MarkovRows part = *this;
  part.values = values(Eigen::all, places);
  part.missing = Mat(Mat(missing)(Eigen::all, places)).sparseView();
  part.restarts.clear();
  for (std::size_t k = 0; k < places.size(); ++k)
    part.restarts.push_back(k == 0 || places[k] != places[k - 1] + 1 || restarts[places[k]]);
  return part;
}

MarkovPosterior forward_backward(const HiddenMarkov& model, const MarkovRows& rows, bool count_moves) {
  Mat likelihoods = log_likelihoods(model, rows);
  const Vec peaks = likelihoods.colwise().maxCoeff();
  likelihoods = (likelihoods.rowwise() - peaks.transpose()).array().max(kLeastLogRatio).exp();

  MarkovPosterior posterior{likelihoods, {}, peaks.sum()};
  Mat& filtered = posterior.states;
  Vec predicted;
  for (Index t = 0; t < rows.size(); ++t) {
    if (rows.restarts[t]) predicted = model.first;
    const double evidence = predicted.dot(likelihoods.col(t));
    posterior.log_evidence += std::log(evidence);
    filtered.col(t) = predicted.cwiseProduct(likelihoods.col(t) /= evidence);
    predicted.noalias() = model.transition * filtered.col(t);
  }

  // Each column of `likelihoods` becomes that of its row and all later ones, as the move into it sees them.
  Mat later = Mat::Ones(filtered.rows(), rows.size());
  for (Index t = rows.size() - 1; t > 0; --t) {
    likelihoods.col(t).array() *= (rows.restarts[t] ? 0 : 1) * later.col(t).array();
    if (!rows.restarts[t]) later.col(t - 1).noalias() = model.transition.transpose() * likelihoods.col(t);
  }
  const Index moves = rows.size() - 1;
  if (count_moves)
    posterior.moves =
        model.transition.cwiseProduct(likelihoods.rightCols(moves) * filtered.leftCols(moves).transpose());
  posterior.states.array() *= later.array();
  return posterior;
}

void refit_states(HiddenMarkov& model, const MarkovRows& rows, const Mat& states, const Mat& sharing,
                  double prior_rows) {
  const Mat sums = states * rows.values.transpose();
  const Mat visits = (-Mat(states * rows.missing.transpose())).colwise() + Vec(states.rowwise().sum());
  const Eigen::ArrayXd seen = visits.colwise().sum().transpose().array() + 1;
  const Vec overall = (sums.colwise().sum().transpose().array() + rows.counts.cast<double>() / 2) / seen;
  model.means = ((sharing * sums).rowwise() + prior_rows * overall.transpose()).array() /
                ((sharing * visits).array() + prior_rows);
  const Vec explained = model.means.cwiseProduct(2 * sums - model.means.cwiseProduct(visits)).colwise().sum();
  model.variances = (((rows.values.rowwise().squaredNorm() - explained).array() + 1) / seen).max(kLeastMarkovVariance);
  model.first = (states.rowwise().sum().array() + kPriorMoves).matrix();
  model.first /= model.first.sum();
}

MarkovPosterior fit_hidden_markov(const MarkovRows& rows, Index states, int stream) {
  const Mat& values = rows.values;
  const Mat evened =
      rows.counts.replicate(1, rows.size()).select(values.cwiseMax(0).cwiseSqrt(), values / 2);  // sds of ½
  const Mat members = cluster(smooth_in_time(evened.transpose(), kClusteringWindow).transpose(), states, stream);
  MarkovPosterior posterior{members,
                            members.rightCols(rows.size() - 1) * members.leftCols(rows.size() - 1).transpose()};
  HiddenMarkov model;
  for (int sweep = 0; sweep < kBaumWelchSweeps; ++sweep) {
    model.transition = posterior.moves.array() + kPriorMoves;
    model.transition *= Vec(model.transition.colwise().sum()).cwiseInverse().asDiagonal();
    refit_states(model, rows, posterior.states, Mat::Identity(states, states), kPriorRows);
    posterior = forward_backward(model, rows, true);
  }
  posterior.moves.array() += kPriorMoves;
  return posterior;
}

}  // namespace svmc

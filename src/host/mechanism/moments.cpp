#include "host/mechanism/moments.hpp"

#include "host/analysis/quadrature.hpp"
#include "math/scalar_lanes.hpp"
#include "math/stepper.hpp"

namespace svmc {
namespace {

double wrapped(double angle, double period) { return period > 0 ? std::remainder(angle, period) : angle; }

}  // namespace

MechanismMoments::MechanismMoments(const Mechanism& mechanism)
    : mechanism_(mechanism), times_(Vec::Zero(StepControl::kFirstSign + mechanism.dim())) {
  for (const MechanismChannel& channel : mechanism.channels) means_.push_back(channel.mean);
  const std::vector<bool> needed = mechanism.graph.needed_for(means_);
  for (std::size_t n = 0; n < needed.size(); ++n) {
    if (needed[n] && mechanism.graph.nodes()[n].kind == FormulaGraph::Kind::state) return;
  }
  refuse(
      "no channel's mean depends on the state, so a Gaussian method would ignore the data. Filter with svmc, and "
      "smooth with fixed-lag.");
}

/// In forward mode, since the states are few.
void MechanismMoments::evaluate(const FormulaGraph& graph, const Vec& state, bool slopes) {
  using Kind = FormulaGraph::Kind;
  const std::vector<FormulaGraph::Node>& nodes = graph.nodes();
  values_.resize(std::ssize(nodes));
  slopes_.setZero(slopes ? state.size() : 0, values_.size());
  for (Index i = 0; i < values_.size(); ++i) {
    const auto& [kind, op, a, b, value, special, c] = nodes[i];
    values_[i] = kind == Kind::operation   ? math::apply<DoubleLanes>(op, values_[a], values_[b])
                 : kind == Kind::state     ? state[a]
                 : kind == Kind::input     ? inputs_[a]
                 : kind == Kind::time      ? times_[a]
                 : kind == Kind::parameter ? mechanism_.parameters[a].value
                                           : value;
    if (slopes && kind == Kind::state) slopes_(a, i) = 1;
    if (!slopes || kind != Kind::operation) continue;
    const auto by = math::partials<DoubleLanes>(op, values_[a], values_[b], values_[i]);
    const auto product = [](double x, double y) {
      return x == 0 || y == 0 ? 0 : x * y;
    };  // a branch not taken may be NaN
    for (Index k = 0; k < state.size(); ++k)
      slopes_(k, i) = product(by.a, slopes_(k, a)) + product(by.b, slopes_(k, b));
  }
}

Vec MechanismMoments::values_of(const std::vector<int>& nodes) const {
  Vec values(nodes.size());
  std::ranges::transform(nodes, values.begin(), [&](int node) { return values_[node]; });
  return values;
}

Mat MechanismMoments::noise_of(const RandomState& state) const {
  Mat root = Mat::Zero(mechanism_.dim(), mechanism_.dim());
  for (const auto [row, column, node] : state.root) root(row, column) = values_[node];
  return root * root.transpose();
}

MechanismMoments::Linear MechanismMoments::linearise(const Belief& belief, const std::vector<int>& nodes,
                                                     const Vec& periods) {
  const Index count = std::ssize(nodes);
  if (mechanism_.method != Method::ukf) {
    evaluate(mechanism_.graph, belief.mean, true);
    Mat slope(count, belief.mean.size());
    for (Index i = 0; i < count; ++i) slope.row(i) = slopes_.col(nodes[i]);
    return {values_of(nodes), slope, Mat::Zero(count, count)};
  }
  const auto [offsets, weights] = SigmaPoints(symmetric_root(belief.covariance));
  Mat images(count, offsets.cols());
  for (Index k = 0; k < offsets.cols(); ++k) {
    evaluate(mechanism_.graph, belief.mean + offsets.col(k), false);
    images.col(k) = values_of(nodes);
  }
  Vec centre = images * weights;
  for (Index i = 0; i < count; ++i) {
    if (periods[i] > 0) {
      const Vec angles = images.row(i) * (math::kTwoPi / periods[i]);
      centre[i] = periods[i] / math::kTwoPi *
                  std::atan2(weights.dot(Vec(angles.array().sin())), weights.dot(Vec(angles.array().cos())));
    }
    for (double& image : images.row(i)) image = wrapped(image - centre[i], periods[i]);
  }
  const Mat slope =
      solve_symmetric(belief.covariance, Mat(offsets * weights.asDiagonal()) * images.transpose()).transpose();
  const Mat left = (images - slope * offsets) * weights.cwiseSqrt().asDiagonal();
  return {centre, slope, left * left.transpose()};
}

void MechanismMoments::drift(Step& step) {
  const Linear moved = linearise(step.predicted, mechanism_.move.mean, Vec::Zero(mechanism_.dim()));
  step.predicted = step.predicted.through(moved.slope, moved.value, moved.scatter);
  step.slope = moved.slope * step.slope;
}

/// The steps are judged an sd away from the mean, since a mean that is at rest says nothing of how the covariance
/// moves.
void MechanismMoments::integrate(const math::Passage& passage, Step& step) {
  const Index dim = mechanism_.dim();
  math::Stepper<double> stepper(passage.time, passage.duration, mechanism_.control->longest_share);
  double error = 0;
  for (math::Act act{}; (act = stepper.next(error)) != math::Act::done;) {
    times_[0] = stepper.time;
    times_[Mechanism::kDuration] = stepper.duration;
    if (act == math::Act::drift) {
      drift(step);
    } else if (act == math::Act::shake) {
      evaluate(mechanism_.graph, step.predicted.mean, false);
      step.predicted.covariance += noise_of(mechanism_.move);
    } else {
      Vec signs(2 * dim);
      math::draw_normals<DoubleLanes>({0, stepper.count(), math::Purpose::move}, 0, 0, signs.data(),
                                      2 * mechanism_.dim());
      signs = signs.cwiseSign();
      times_.tail(dim) = signs.tail(dim);
      const Vec displaced = step.predicted.mean + symmetric_root(step.predicted.covariance) * signs.head(dim);
      for (const Vec& state : {displaced, step.predicted.mean}) {  // the first may be outside the formulas' domain
        evaluate(mechanism_.control->graph, state, false);
        if ((error = values_[mechanism_.control->error]) != StepControl::kOutOfDomain) break;
      }
    }
  }
  times_[Mechanism::kDuration] = passage.duration;
}

MechanismMoments::Step MechanismMoments::step(const Belief& last, const math::Passage& passage, const RowView& row) {
  const Index dim = mechanism_.dim();
  inputs_ = row.inputs;
  times_[Mechanism::kDuration] = passage.duration;
  Step step{last, {}, Mat::Identity(dim, dim), {}};
  if (passage.restart) {
    times_[0] = passage.time_after(0);
    evaluate(mechanism_.graph, Vec::Zero(dim), false);
    step.predicted = {values_of(mechanism_.start.mean), noise_of(mechanism_.start)};
  } else {
    for (const int state : mechanism_.resets) step.slope(state, state) = passage.steps > 0 ? 0 : 1;
    step.predicted = last.through(step.slope, step.slope * last.mean, Mat::Zero(dim, dim));
  }
  if (mechanism_.control && passage.steps > 0) integrate(passage, step);
  for (int s = 1; s <= passage.steps && !mechanism_.control; ++s) {
    times_[0] = passage.time_after(s);
    drift(step);
    step.predicted.covariance += noise_of(mechanism_.move);
  }

  times_[0] = passage.time;
  Vec periods(means_.size());
  std::ranges::transform(mechanism_.channels, periods.begin(), &MechanismChannel::period);
  Linear seen = linearise(step.predicted, means_, periods);
  Vec errors(periods.size());
  for (Index c = 0; c < errors.size(); ++c) {
    const MechanismChannel& channel = mechanism_.channels[c];
    errors[c] = wrapped(row.observation[c] - seen.value[c], channel.period);
    seen.scatter(c, c) += std::pow(values_[channel.dispersion], channel.family == math::Family::student_t ? 2 : 1);
  }
  step.prediction = seen.value;
  step.updated = step.predicted;
  step.log_evidence = condition(step.updated, seen.slope, errors,
                                mechanism_.method == Method::ukf ? seen.scatter : Mat(seen.scatter.diagonal()));
  if (!std::isfinite(step.log_evidence + step.prediction.sum() + step.updated.mean.sum() +
                     step.updated.covariance.sum()))
    throw NoFitError(
        "this row has no density under the model: a variance is zero or negative, or the state has overflowed.");
  return step;
}

}  // namespace svmc

#include "host/analysis/function_step.hpp"

#include "math/function.hpp"

namespace svmc {

Features features_at(const HostModel& model, int function, const Vec& arguments) {
  const std::vector<UnknownFunction>& all = model.mechanism()->functions;
  Index first = 0;
  for (const UnknownFunction& earlier : std::span(all).first(function)) first += earlier.weights();
  const double* const values = model.values().data();
  Vec at = arguments;
  Vec along = Vec::Zero(model.weight_mean.size());
  const double unexplained = math::evaluate_features<DoubleLanes>(
      {values, model.layout().mechanism.first_function, function}, values, at.data(), &along[first]);
  const double variance = all[function].gp.variance.value(0);
  return {std::sqrt(variance) * along, variance * unexplained};
}

/// A call's arguments may read the calls before it, so each is settled in turn.
FunctionStep::FunctionStep(HostModel& model, const Vec& state, const Vec& weights)
    : model_(model), dim_(state.size()), weights_(weights) {
  Vec calls = Vec::Zero(std::ssize(model.calls()));
  outputs_ = model.step_calling(state, calls);
  for (Index call = 0; call < calls.size(); ++call) {
    calls[call] =
        features_.emplace_back(features_at(model, node_of(call).function(), arguments_of(call))).along.dot(weights);
    outputs_ = model.step_calling(state, calls);
  }
}

const FormulaGraph::Node& FunctionStep::node_of(Index call) const {
  return model_.mechanism()->graph.nodes()[model_.calls()[call]];
}

Vec FunctionStep::arguments_of(Index call) const {
  return outputs_.segment(dim_ + math::kMostArguments * call, math::kMostArguments);
}

/// By the chain rule, through the calls in turn. A function's own slope is a central difference.
std::pair<Mat, Mat> FunctionStep::linearise() const {
  constexpr double kNudge = 1e-4;  // of a length scale
  const Mat slopes = model_.slopes_calling();
  const Index calls = std::ssize(features_);
  // The slopes of the state and the calls, at the state, the weights and each call's standard noise.
  Mat chain = Mat::Identity(dim_ + calls, dim_ + weights_.size() + calls);
  chain.bottomRows(calls).setZero();
  for (Index call = 0; call < calls; ++call) {
    if (!features_[call].along.allFinite() && slopes.col(dim_ + call).isZero(0)) continue;  // in a branch not taken
    const int number = node_of(call).function();
    const UnknownFunction& function = model_.mechanism()->functions[number];
    auto own = chain.row(dim_ + call);
    for (Index i = 0; i < function.arguments(); ++i) {
      const Mat& lengths = function.gp.length_scale.value;
      const double nudge = kNudge * (lengths.size() == function.arguments() ? lengths(i) : lengths.col(i).minCoeff());
      const auto value = [&](double shift) {
        return features_at(model_, number, arguments_of(call) + shift * Vec::Unit(math::kMostArguments, i))
            .along.dot(weights_);
      };
      own +=
          (value(nudge) - value(-nudge)) / (2 * nudge) *
          slopes.row(dim_ + math::kMostArguments * call + i).head(dim_ + call).lazyProduct(chain.topRows(dim_ + call));
    }
    own.segment(dim_, weights_.size()) += features_[call].along;
    own[dim_ + weights_.size() + call] = std::sqrt(features_[call].unexplained + function.noise);
  }
  const Mat whole = slopes.topRows(dim_).lazyProduct(chain);
  return {whole.leftCols(dim_ + weights_.size()),
          whole.rightCols(calls).lazyProduct(whole.rightCols(calls).transpose())};
}

}  // namespace svmc

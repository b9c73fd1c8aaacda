// A mechanism's step as a function of the state and of its unknown functions' weights, for the Gaussian filters.
#pragma once

#include "host/analysis/host_model.hpp"

namespace svmc {

/// A function at a point: its value is along · (the weights of all the functions), plus white noise.
struct Features {
  Vec along;
  double unexplained;  ///< the variance that the inducing points leave, beyond the function's `noise`
};

Features features_at(const HostModel& model, int function, const Vec& arguments);

class FunctionStep {
 public:
  /// Takes the step, with each call at its mean.
  FunctionStep(HostModel& model, const Vec& state, const Vec& weights);

  Vec next() const { return outputs_.head(dim_); }

  /// The slopes of `next` at the state and then the weights, and the covariance that the calls' noise adds to it.
  /// The model must have taken no other step since.
  std::pair<Mat, Mat> linearise() const;

 private:
  const FormulaGraph::Node& node_of(Index call) const;
  Vec arguments_of(Index call) const;

  HostModel& model_;
  Index dim_;
  Vec weights_;
  Vec outputs_;
  std::vector<Features> features_;  ///< of each call
};

}  // namespace svmc

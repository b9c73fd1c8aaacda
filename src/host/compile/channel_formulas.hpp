// What follows from a mechanism's channel, as nodes of a graph.
#pragma once

#include "host/model/mechanism.hpp"

namespace svmc {

class ChannelFormulas : GraphBuilder {
 public:
  /// The channel's nodes, and that of its value `y`, are in this graph.
  ChannelFormulas(FormulaGraph& graph, const MechanismChannel& channel, double degrees, int y)
      : GraphBuilder{graph}, channel_(channel), degrees_(degrees), y_(y) {}

  /// With a log density of the model's own, a draw stands for it, and the variance is 0.
  int mean() const;
  /// Student's t has none under three degrees, and gives its squared scale.
  int variance() const;
  /// A continuous channel's variance, or squared scale.
  int noise() const;
  int draw() const;
  /// 0 for a value that is missing.
  int log_density() const;

  /// The terms of math::decoding_size: the mean and its square about an origin, or an angle's cosine and sine.
  std::pair<int, int> moments(int origin) const;

  /// The mean and variance of a Gaussian channel whose Gauss–Newton steps find this one's mode.
  std::pair<int, int> as_gaussian() const;

 private:
  int seen() const { return with(math::Op::equal, y_, y_); }  // NaN is not
  int error() const;
  int log_probability(int mean_or_chance) const;
  int gamma(int shape) const { return graph.draw(math::Special::gamma, shape, shape); }
  bool is_bounded() const { return math::is_among(channel_.family, math::kBounded); }

  MechanismChannel channel_;
  double degrees_;
  int y_;
};

}  // namespace svmc

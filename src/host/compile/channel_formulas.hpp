// What follows from a mechanism's channel, as nodes of a graph.
#pragma once

#include "host/model/mechanism.hpp"

namespace svmc {

/// Arithmetic on the nodes of one graph.
struct GraphBuilder {
  FormulaGraph& graph;

  int number(double value) const { return graph.constant(value); }
  int with(math::Op op, int a, int b) const { return graph.operation(op, a, b); }
  int of(math::Op op, int a) const { return graph.operation(op, a); }
  int plus(int a, int b) const { return with(math::Op::add, a, b); }
  int minus(int a, int b) const { return with(math::Op::subtract, a, b); }
  int times(int a, int b) const { return with(math::Op::multiply, a, b); }
  int over(int a, int b) const { return with(math::Op::divide, a, b); }
  int square(int a) const { return times(a, a); }
  /// Each side counts only where it is taken, even if it is not a number.
  int only_if(int condition, int yes) const { return with(math::Op::keep, condition, yes); }
  int either(int condition, int yes, int no) const {
    return plus(with(math::Op::drop, condition, no), only_if(condition, yes));
  }
  int normal() const { return graph.draw(math::Special::normal, number(0), number(0)); }
};

class ChannelFormulas : GraphBuilder {
 public:
  /// The channel's nodes, and that of its value `y`, are in this graph.
  ChannelFormulas(FormulaGraph& graph, const MechanismChannel& channel, double degrees, int y)
      : GraphBuilder{graph}, channel_(channel), degrees_(degrees), y_(y) {}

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

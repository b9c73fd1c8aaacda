#include "host/plant/hinges.hpp"

#include "host/plant/shapes.hpp"
#include "support/text.hpp"

namespace svmc::plant {

Hinges::Hinges(const Record& record, const Terms& linear, Index units, math::Activation activation)
    : smooth_(activation == math::Activation::tanh) {
  Affine signals = signals_of(record, linear, true);
  const auto room = [&] { return units / signals.offset.size() - (smooth_ ? 0 : 1); };
  if (room() < kKnots) signals = signals_of(record, linear, false);
  signals_ = signals.offset.size();
  knots_ = std::clamp<Index>(room(), 0, kKnots);
  const double sharpness = smooth_ ? static_cast<double>(knots_ + 1) / 2 : 1;  // a step is as wide as knots are apart
  layer_ = {Mat(knots_ * signals_, linear.regressors()), Vec(knots_ * signals_)};
  for (Index unit = 0; unit < layer_.offset.size(); ++unit) {
    layer_.weights.row(unit) = sharpness * signals.weights.row(unit / knots_);
    layer_.offset[unit] = sharpness * (signals.offset[unit / knots_] - knot(unit % knots_, knots_));
  }
  if (smooth_ || knots_ == 0) return;
  layer_ = {stacked(layer_.weights, signals.weights), stacked(layer_.offset, signals.offset.array() - kSignalBound)};
}

Mat Hinges::unit_weights(const Mat& weights) const {
  Mat flattening(weights.rows(), layer_.offset.size() - size());
  for (Index s = 0; s < flattening.cols(); ++s)
    flattening.col(s) = -weights.middleCols(s * knots_, knots_).rowwise().sum();
  return side_by_side(weights, flattening);
}

void Hinges::evaluate(const Vec& regressors, const Eigen::Ref<const Vec>& weights, Eigen::Ref<Vec> values,
                      Vec* slopes) const {
  const Vec sums = layer_.weights * regressors + layer_.offset;
  for (Index term = 0; term < size(); ++term) {
    const double beyond = smooth_ ? 0 : std::max(sums[size() + group(term)], 0.0);
    const double value = values[term] = smooth_ ? std::tanh(sums[term]) : std::max(sums[term], 0.0) - beyond;
    const double gain = smooth_ ? 1 - value * value : value > 0 && beyond == 0 ? 1 : 0;
    if (slopes != nullptr) *slopes += gain * weights[term] * layer_.weights.row(term).head(slopes->size()).transpose();
  }
}

std::string Hinges::formula(const Vec& weights, const Words& regressors) const {
  Words units;
  for (Index unit = 0; unit < layer_.offset.size(); ++unit)
    units.push_back(concat(smooth_ ? "tanh(" : "relu(", affine_formula(layer_, unit, regressors), ")"));
  return affine_formula({unit_weights(weights.transpose()), Vec::Zero(1)}, 0, units);
}

std::string Hinges::name() const { return count_of(size(), smooth_ ? "smooth step" : "hinge"); }

}  // namespace svmc::plant

#include "host/plant/hinges.hpp"

#include "host/plant/shapes.hpp"
#include "support/text.hpp"

namespace svmc::plant {

Hinges::Hinges(const Record& record, const Terms& linear, Index units) {
  const Affine signals = signals_of(record, linear);
  knots_ = std::min<Index>(kKnots, (units - kLinearUnits) / signals.offset.size());
  layer_ = {Mat(knots_ * signals.offset.size(), linear.regressors()), Vec(knots_ * signals.offset.size())};
  for (Index unit = 0; unit < layer_.offset.size(); ++unit) {
    layer_.weights.row(unit) = signals.weights.row(unit / knots_);
    layer_.offset[unit] = signals.offset[unit / knots_] - knot(unit % knots_, knots_);
  }
}

void Hinges::evaluate(const Vec& regressors, const Eigen::Ref<const Vec>& weights, Eigen::Ref<Vec> values,
                      Vec* slopes) const {
  values = (layer_.weights * regressors + layer_.offset).cwiseMax(0);
  if (slopes != nullptr)
    *slopes += layer_.weights.leftCols(slopes->size()).transpose() * Vec((values.array() > 0).select(weights, 0));
}

std::string Hinges::formula(const Vec& weights, const Words& regressors) const {
  Words hinges;
  for (Index unit = 0; unit < size(); ++unit)
    hinges.push_back("relu(" + affine_formula(layer_, unit, regressors) + ")");
  return affine_formula({weights.transpose(), Vec::Zero(1)}, 0, hinges);
}

std::string Hinges::name() const { return count_of(size(), "hinge"); }

}  // namespace svmc::plant

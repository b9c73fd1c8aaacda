// The hinges of shapes.hpp alone, and unbounded: the hidden layer of a relu network.
#pragma once

#include "host/plant/terms.hpp"

namespace svmc::plant {

/// A network also needs these units, for the two signs of the linear terms' sum.
constexpr Index kLinearUnits = 2;

class Hinges final : public Nonlinearity {
 public:
  /// As many on each signal as a layer of so many units has room for.
  Hinges(const Record& record, const Terms& linear, Index units);

  /// From the regressors to what each hinge rectifies.
  const Affine& layer() const { return layer_; }

  Index size() const override { return layer_.offset.size(); }
  int group(Index term) const override { return static_cast<int>(term / knots_); }
  void evaluate(const Vec& regressors, const Eigen::Ref<const Vec>& weights, Eigen::Ref<Vec> values,
                Vec* slopes) const override;
  std::string formula(const Vec& weights, const Words& regressors) const override;
  std::string name() const override;

 private:
  Index knots_;
  Affine layer_;
};

}  // namespace svmc::plant

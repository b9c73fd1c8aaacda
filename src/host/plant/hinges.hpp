// The hinges of shapes.hpp alone, as the first layer of a relu network. A tanh network has smooth steps at their knots.
#pragma once

#include "host/plant/terms.hpp"
#include "math/layout.hpp"

namespace svmc::plant {

class Hinges final : public Nonlinearity {
 public:
  /// As many on each signal as so many units have room for.
  Hinges(const Record& record, const Terms& linear, Index units, math::Activation activation);

  /// From the regressors to what each unit activates. After the terms' own units, each signal has one whose relu
  /// flattens its hinges at the bound.
  const Affine& layer() const { return layer_; }

  /// The weights on those units, given those on the terms. Both have a row for each sum.
  Mat unit_weights(const Mat& weights) const;

  Index size() const override { return knots_ * signals_; }
  int group(Index term) const override { return static_cast<int>(term / knots_); }
  void evaluate(const Vec& regressors, const Eigen::Ref<const Vec>& weights, Eigen::Ref<Vec> values,
                Vec* slopes) const override;
  std::string formula(const Vec& weights, const Words& regressors) const override;
  std::string name() const override;

 private:
  bool smooth_;
  Index signals_;
  Index knots_;
  Affine layer_;
};

}  // namespace svmc::plant

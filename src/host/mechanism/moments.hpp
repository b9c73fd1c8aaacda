// A mechanism's steps on one Gaussian. The EKF takes each function's tangent at the mean. The UKF takes its regression
// on the sigma points, and counts what that leaves as noise (Särkkä 2013, section 5.2). Then both are a Kalman filter.
#pragma once

#include "host/kalman/belief.hpp"
#include "host/model/mechanism.hpp"

namespace svmc {

class MechanismMoments {
 public:
  /// It refuses a model whose state shows only in the noise, of which a Gaussian filter learns nothing.
  explicit MechanismMoments(const Mechanism& mechanism);

  struct Step {
    Belief predicted;
    Belief updated;
    Mat slope;  ///< of the predicted state at the last
    Vec prediction;
    double log_evidence = 0;
  };

  /// It throws a NoFitError for a row that has no density.
  Step step(const Belief& last, const math::Passage& passage, const RowView& row);

 private:
  struct Linear {
    Vec value;
    Mat slope;
    Mat scatter;
  };

  void drift(Step& step);
  void integrate(const math::Passage& passage, Step& step);
  void evaluate(const FormulaGraph& graph, const Vec& state, bool slopes);
  Vec values_of(const std::vector<int>& nodes) const;
  /// At the state that was last evaluated.
  Mat noise_of(const RandomState& state) const;
  /// It leaves the graph evaluated at the mean. A period above 0 makes an output an angle.
  Linear linearise(const Belief& belief, const std::vector<int>& nodes, const Vec& periods);

  const Mechanism& mechanism_;
  std::vector<int> means_;  ///< the channels' nodes
  std::span<const double> inputs_;
  Vec times_;  ///< t, dt, and a StepControl's signs
  Vec values_;
  Mat slopes_;  ///< a column for each node
};

}  // namespace svmc

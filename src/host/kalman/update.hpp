// One Gaussian N(m, P), and the two steps on it that the whole Kalman family shares (Särkkä 2013, ch. 4):
//
//   predict   m ← Am + Bu + b,   P ← APAᵀ + Q
//   update    K = PCᵀ(CPCᵀ + R)⁻¹,   m ← m + K(y − Cm − d),   P ← (I − KC)P(I − KC)ᵀ + KRKᵀ
#pragma once

#include "host/analysis/belief.hpp"
#include "host/method/estimator.hpp"
#include "host/model/frame.hpp"

namespace svmc {

/// The channels of a row that have a value.
std::vector<Index> seen_channels(const Vec& y);

/// Conditions on errors = loadings · (x − mean) + noise, and returns their log density. `noise` is one column if it is
/// diagonal. The cost is then linear in the number of channels; a NaN error is skipped.
double condition(Belief& belief, const Mat& loadings, const Vec& errors, const Mat& noise);

/// Linear dynamics and a linear emission, in the user's units.
struct LinearModel {
  explicit LinearModel(const Spec& spec);

  Belief predict(const Belief& last, const RowView& row) const;
  /// Exact for Gaussian channels, and by laplace.hpp if any are counts.
  double update(Belief& belief, const RowView& row) const;
  Vec eta(const Vec& state, const RowView& row) const;
  /// The mean of each channel.
  Vec expect(const Belief& belief, const RowView& row) const;

  Belief prior;
  Affine dynamics;
  Mat input_weights;
  Mat process_noise;
  Affine emission;
  Mat direct_weights;
  Mat emission_noise;
  std::vector<math::Channel<double>> channels;  ///< empty if all are Gaussian
};

}  // namespace svmc

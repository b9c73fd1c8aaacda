// Between the state and the arguments of a model with lags, and the outputs and the regressors of a NARX model.
//
// The state is the least one that gives the outputs, so coordinates that no channel reads are idle.
#pragma once

#include "host/plant/readout.hpp"
#include "host/plant/record.hpp"

namespace svmc::plant {

/// All its maps are in the user's units.
class Embedding {
 public:
  Embedding(const Readout& readout, Index lags);

  Index lags() const { return lags_; }

  /// From a change of the state to that of the outputs, and back.
  const Mat& loadings() const { return reading_.weights; }
  const Mat& inverse() const { return placing_.weights; }

  Frame state(const Frame& outputs) const;

  /// A row for each row of regressors.
  Mat arguments(const Mat& regressors) const;

  /// A map of the regressors, as one of the arguments.
  Affine of_arguments(const Affine& map) const;

  /// The state's change, given that of the outputs. What no channel reads returns to 0.
  Affine change(const Affine& of_outputs) const;

  /// What dynamics say of the outputs' change, if they fix their B or their offset. With no lags of their own, they
  /// cannot read the earliest inputs.
  KnownChanges known_changes(const Spec& spec) const;

 private:
  /// To each result is added `direct` times the inputs of its own row. The inputs pass unchanged.
  Affine at_each_lag(const Affine& map, const Mat& direct) const;

  /// The outputs' change that D alone makes, from all the rows' inputs.
  Mat direct_change() const;

  Index lags_;
  Affine reading_;
  Mat direct_;
  Affine placing_;
  std::vector<Index> order_;  ///< of the regressors, with their inputs row by row as the arguments have them
};

}  // namespace svmc::plant

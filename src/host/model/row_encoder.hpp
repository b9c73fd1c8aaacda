// A row of the user's data as an engine takes it.
#pragma once

#include <span>
#include <vector>

#include "host/model/program.hpp"
#include "svmc/filter.hpp"

namespace svmc {

/// One time step, in the user's units.
struct RowView {
  std::span<const double> observation;
  std::span<const double> inputs;
  bool restart = false;
};

/// Refuses matrices whose sizes disagree.
void check_recording(const Recording& recording);

/// Refuses a value that the model could not have produced.
void check_row(const Spec& spec, const RowView& row);

/// The array that a math::Encoding views.
std::vector<double> encoding_array(const Spec& spec, const Frames& frames);

class RowEncoder {
 public:
  RowEncoder(const Spec& spec, const Program& program);

  /// Fills `out`, of Layout::row.size numbers, from a row whose inputs are followed by any lagged ones.
  /// Returns the part of the log likelihood that no parameter changes.
  double encode(const RowView& row, std::span<double> out);

 private:
  double whiten(std::span<double> observation, std::span<double> matrix);

  math::Layout model_;
  std::vector<double> encoding_;

  // Correlated noise is factored again only when the set of missing channels changes.
  Mat noise_;
  std::vector<Index> seen_;
  std::vector<Index> factored_for_;
  Mat whitening_;
};

}  // namespace svmc

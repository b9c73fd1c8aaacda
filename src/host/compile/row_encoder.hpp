// A row of the user's data as an engine takes it.
#pragma once

#include <span>
#include <vector>

#include "host/compile/program.hpp"
#include "host/model/clock.hpp"
#include "host/model/rows.hpp"

namespace svmc {

/// The array that a math::Encoding views.
std::vector<double> encoding_array(const Spec& spec, const Frames& frames);

class RowEncoder {
 public:
  RowEncoder(const Spec& spec, const Program& program);

  /// Fills `out`, of Layout::row.size numbers, from a row whose inputs are followed by any lagged ones.
  /// Returns the part of the log likelihood that no parameter changes.
  double encode(const RowView& row, std::span<double> out);
  /// What a mechanism's row has besides.
  void encode(const Passage& passage, std::span<double> out) const;

  const std::vector<double>& encoding() const { return encoding_; }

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

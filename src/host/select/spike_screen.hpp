// Keeps spikes from a plant's filter. Its noises are small, so one would throw its state far off for a long time.
// So would the values of a channel that was silent when the plant was identified, and it keeps those too.
#pragma once

#include "host/method/estimator.hpp"
#include "host/plant/spike_gate.hpp"

namespace svmc {

class SpikeScreen {
 public:
  /// Until it is reset, everything passes.
  SpikeScreen(int channels, Index most_rows);

  /// Takes its measure from the rows that the plant was identified from.
  void reset(std::span<const RowView> rows);

  /// As plant::heard_channels gave them for those rows.
  const Vec& heard() const { return heard_; }
  bool hides_a_value(const RowView& row) const;

  /// The rows without their spikes, whose log densities the results are told to expect: Cauchy's, in these units.
  std::span<const RowView> show(std::span<const RowView> rows, const Frame& channels, Results& results);

  /// So many of those rows were filtered, and the rest leave no trace. Returns whether one of them had a spike.
  bool settle(std::size_t count, Results& results);

  void save(Archive& archive) const;
  void restore(const Archive& archive);

 private:
  std::vector<plant::SpikeGate> gates_;
  std::vector<plant::SpikeGate> ahead_;
  Vec heard_;

  // The rows that were last shown.
  std::span<const RowView> rows_;
  Mat values_;
  Vec densities_;
  std::vector<RowView> views_;
};

}  // namespace svmc

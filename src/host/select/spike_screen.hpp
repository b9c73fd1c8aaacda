// Keeps spikes from a plant's filter. Its noises are small, so one would throw its state far off for a long time.
#pragma once

#include "host/method/estimator.hpp"
#include "host/plant/spike_gate.hpp"

namespace svmc {

class SpikeScreen {
 public:
  /// Until it is reset, everything passes.
  SpikeScreen(int channels, Index most_rows);

  /// Takes its measure from the warm-up rows.
  void reset(std::span<const RowView> rows);

  /// The rows without their spikes, whose log densities the results are told to expect: Cauchy's, in these units.
  std::span<const RowView> show(std::span<const RowView> rows, const Frame& channels, Results& results);

  /// So many of those rows were filtered, and the rest leave no trace. Returns whether one of them had a spike.
  bool settle(std::size_t count, Results& results);

  void save(Archive& archive) const;
  void restore(const Archive& archive);

 private:
  std::vector<plant::SpikeGate> gates_;
  std::vector<plant::SpikeGate> ahead_;

  // The rows that were last shown.
  std::span<const RowView> rows_;
  Mat values_;
  Vec densities_;
  std::vector<RowView> views_;
};

}  // namespace svmc

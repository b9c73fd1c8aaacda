// Spikes by trial and unit, from whatever file, and their counts in bins.
#pragma once

#include "host/files/table.hpp"

namespace svmc {

/// Shorter labels first, so that 9 comes before 10 and cell9 before cell10.
struct LabelOrder {
  bool operator()(const std::string& a, const std::string& b) const {
    return a.size() != b.size() ? a.size() < b.size() : a < b;
  }
};

struct SpikeList {
  struct Trial {
    std::string label;  ///< empty if the spikes are one recording
    std::map<std::string, std::vector<double>, LabelOrder> units = {};
  };

  std::string file;
  std::vector<Trial> trials = {};
  std::optional<double> rate = {};  ///< the times' units in a second, if the file tells
};

/// "s", "ms", "us" or "ns", or their names in words, as so many in a second.
std::optional<double> rate_of_unit(const std::string& word);

/// Each unit becomes a column named unit_LABEL, in the order of the labels. Trials whose times overlap, as when each
/// has its own clock, all get the same bins; otherwise each runs from its first spike to its last.
Sheet bin_list(const SpikeList& list, const ReadOptions& options);

}  // namespace svmc

// Chooses the structure of a model that does not tell its dimension: that, the family, and the kinds of emission and
// of dynamics. Keys that are given stay as they are.
//
// A density cannot be compared with a probability, so the data alone first settle which channels are counts. Each
// candidate is then started from the first three quarters of the rows, and scored on the last. The search is greedy:
// small states of each kind, the leader with heavier tails, and then larger states while they gain. A few continuous
// channels are also tried with lags, and their GP with other settings.
#pragma once

#include "host/select/pilots.hpp"

namespace svmc {

struct Structure {
  Entries keys;         ///< those that were given, and those that were chosen
  std::string account;  ///< what came first, and what second
};

/// Poisson, Bernoulli or Gaussian, for each channel. One that has shown only zeros goes with the counts, if any are.
std::vector<math::Family> settle_families(const Spec& spec, std::span<const RowView> rows);

/// `open` is the spec of those keys, fitted to the rows.
Structure choose_structure(const Entries& given, const Spec& open, std::span<const RowView> rows, const Judge& judge);

}  // namespace svmc

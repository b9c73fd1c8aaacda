// Where a model has more than one plausible start, each is tried on the rows, and the best evidence wins.
#pragma once

#include "host/select/pilots.hpp"

namespace svmc {

/// Fills the gaps of a spec that fits the rows, and chooses the frames. The seed is for a network's first weights.
Start choose_start(Spec spec, std::span<const RowView> rows, const Judge& judge, std::uint64_t seed = 0);

/// Whether a start found nothing in its counts but their constant rates.
bool is_featureless(const Start& start);

}  // namespace svmc

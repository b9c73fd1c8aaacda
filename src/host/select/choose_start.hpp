// Where a model has more than one plausible start, each is tried on the rows, and the best evidence wins.
#pragma once

#include "host/engine/engine.hpp"
#include "host/start/start.hpp"

namespace svmc {

/// Fills the gaps of a spec that fits the rows, and chooses the frames.
Start choose_start(const Spec& spec, std::span<const RowView> rows, const Options& options, EngineFactory make_engine);

/// Whether a start found nothing in its counts but their constant rates.
bool is_featureless(const Start& start);

}  // namespace svmc

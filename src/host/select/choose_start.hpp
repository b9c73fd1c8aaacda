// Where a model has more than one plausible start, a small filter runs from each, and the best evidence wins.
#pragma once

#include <utility>

#include "host/engine/engine.hpp"
#include "host/model/frame.hpp"
#include "host/model/rows.hpp"

namespace svmc {

/// Fills the gaps of a spec that fits the rows, and chooses the frames.
std::pair<Spec, Frames> choose_start(const Spec& spec, std::span<const RowView> rows, const Options& options,
                                     EngineFactory make_engine);

}  // namespace svmc

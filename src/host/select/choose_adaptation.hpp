// Chooses what a GP over lagged states and inputs adapts, by simulating the warm-up rows.
//
// Online EM tunes the length scales, and forgets, by one step's evidence. A slow plant multiplies a step's small bias
// by its gain at rest, so short length scales and a level that follows the latest errors can gain evidence and still
// ruin a simulation. They are kept unless long fixed length scales, or no forgetting, simulate clearly better. Those
// are the less flexible models, so the comparison needs no held-out rows.
#pragma once

#include <functional>

#include "host/engine/engine.hpp"
#include "host/start/start.hpp"

namespace svmc {

using Starter = std::function<Start(const Spec& spec, std::span<const RowView> rows)>;

/// The spec itself if there is nothing to choose.
Spec choose_adaptation(const Spec& spec, std::span<const RowView> rows, const Starter& start, const Options& options,
                       EngineFactory make_engine);

}  // namespace svmc

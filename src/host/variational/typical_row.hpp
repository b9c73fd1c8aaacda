// What a model expects of a row, by which VJF's network is started.
#pragma once

#include "host/model/frame.hpp"
#include "host/model/spec.hpp"

namespace svmc::variational {

/// In inner units, for states within a sd of their frame's centre.
struct TypicalRow {
  Frame channels;   ///< no scale is under 1, so that a rare spike is not magnified
  Vec information;  ///< Fisher's, about each state
};

TypicalRow typical_row(const Spec& spec, const Frames& frames);

}  // namespace svmc::variational

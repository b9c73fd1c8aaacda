// Finds the signs that a sensor has lost if it reads only a magnitude, as a pulse counter reads a speed.
//
// No model of the measured values' own past can tell which way such a plant is going. But if its output is roughly
// linear in filtered inputs, the signs are a problem of phase retrieval. That is solved here as by Netrapalli, Jain and
// Sanghavi (2013): from a spectral start, signs and least squares take turns.
#pragma once

#include <optional>

#include "host/plant/record.hpp"

namespace svmc::plant {

/// A lone output's record with those signs, unless it stays clear of zero, goes well below it, or gains too little.
std::optional<Record> with_lost_signs(const Record& record);

}  // namespace svmc::plant

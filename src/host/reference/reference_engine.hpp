#pragma once

#include "host/engine/engine.hpp"

namespace svmc {

/// Double precision, one thread, plain loops: the engine that the others are checked against.
Engines make_reference_engines(std::span<const Member> members);

}  // namespace svmc

#pragma once

#include "host/engine/engine.hpp"

namespace svmc {

/// A particle in each SIMD lane. `threads` is 0 for one a core.
Engines make_cpu_engines(std::span<const Member> members, int threads);

}  // namespace svmc

#pragma once

#include <memory>

#include "host/engine/engine.hpp"

namespace svmc {

/// float32, a particle in each SIMD lane. `threads` is 0 for one a core.
std::unique_ptr<Engine> make_cpu_engine(const Image& image, int threads);

}  // namespace svmc

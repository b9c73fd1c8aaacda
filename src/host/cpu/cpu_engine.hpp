#pragma once

#include "host/cpu/kernels.hpp"
#include "host/engine/engine.hpp"

namespace svmc {

/// The instruction sets that this processor can run, narrowest first.
std::vector<std::string> simd_levels();

/// The widest of them, unless the environment variable SVMC_SIMD names another.
std::string chosen_simd_level();

const cpu::Kernels& kernels_named(const std::string& simd_level);

int available_threads();

/// float32, a particle in each SIMD lane. `threads` is 0 for one a core.
std::unique_ptr<Engine> make_cpu_engine(const Image& image, int threads,
                                        const std::string& simd_level = chosen_simd_level());

}  // namespace svmc

#pragma once

#include <memory>

#include "host/engine/bank_engine.hpp"
#include "host/engine/engine.hpp"

namespace svmc {

/// float32, a particle in each SIMD lane. `threads` is 0 for one a core.
std::unique_ptr<Engine> make_cpu_engine(const Image& image, int threads);
std::unique_ptr<BankEngine> make_cpu_bank(const BankProgram& program, const BankShape& shape, int threads);

}  // namespace svmc

#pragma once

#include "host/engine/bank_engine.hpp"

namespace svmc {

/// Shares the members out among several engines, as on several GPUs. All are given their rows before any is waited for.
std::unique_ptr<BankEngine> make_split_bank(const BankProgram& program, const BankShape& shape,
                                            std::span<const BankFactory> factories);

}  // namespace svmc

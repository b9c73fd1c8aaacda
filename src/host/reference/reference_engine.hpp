#pragma once

#include "host/engine/bank_engine.hpp"
#include "host/engine/engine.hpp"

namespace svmc {

/// Double precision, one thread, plain loops: the engine that the others are checked against.
std::unique_ptr<Engine> make_reference_engine(const Image& image);
std::unique_ptr<BankEngine> make_reference_bank(const BankProgram& program, const BankShape& shape);

}  // namespace svmc

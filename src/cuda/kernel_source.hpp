// The source of one model's kernels: its Layout and its formulas' code as constants, and then the same bodies that the
// general kernels have. No value of the model is in it, nor its Run, so models of one shape share their kernels.
#pragma once

#include <string>

#include "cuda/plan.hpp"

namespace svmc::cuda {

/// Whether a compiled kernel keeps this program's scratch in registers.
bool works_in_registers(Program program, const Image& image, const Plan& plan);

/// Whether it reads the values from constant memory, to which they must be copied before each launch. An instruction
/// takes a constant as its operand, so this spares the loads from shared memory that otherwise set the pace.
bool reads_constants(Program program, const Image& image, const Plan& plan);
constexpr const char* kConstantsName = "constants";

/// The kernel has its program's name, and takes Arguments.
std::string kernel_source(Program program, const Image& image, const Plan& plan);

const char* name_of(Program program);

}  // namespace svmc::cuda

// The kernels of mechanisms. Compiled once for each instruction set, which SVMC_SET names.
#define SVMC_LANES DoubleBundleLanes
#define SVMC_TEAM DoubleBundleTeam

#include "host/cpu/stages.hpp"

template <>
const svmc::cpu::Kernels<double>&
svmc::simd::table<svmc::cpu::Kernels<double>, svmc::simd::InstructionSet::SVMC_SET>() {
  return cpu::kStages;
}

// The variational methods' inner loops, compiled once for each instruction set, which SVMC_SET names.
#include "host/simd/instruction_set.hpp"
#include "host/simd/lanes.hpp"
#include "host/variational/programs.hpp"

namespace svmc::simd {

template <>
const variational::Programs<float>& table<variational::Programs<float>, InstructionSet::SVMC_SET>() {
  static constexpr variational::Programs<float> programs = variational::programs_of<SimdTeam>();
  return programs;
}

}  // namespace svmc::simd

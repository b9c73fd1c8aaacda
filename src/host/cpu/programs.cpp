// The variational methods' inner loops, compiled once for each instruction set. SVMC_PROGRAMS names the table.
#include "host/variational/programs.hpp"

#include "host/cpu/kernels.hpp"
#include "host/cpu/simd_lanes.hpp"

namespace svmc::cpu {

const variational::Programs<float> SVMC_PROGRAMS = variational::programs_of<SimdTeam>();

}  // namespace svmc::cpu

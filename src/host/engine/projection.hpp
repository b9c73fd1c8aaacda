// What a step would take, from counts and published peaks. No figure here was measured on a GPU.
#pragma once

#include "math/layout.hpp"

namespace svmc {

/// What the virtual GPU counts in a step.
struct StepCounts {
  double launches = 0;
  double serial_instructions = 0;
  double thread_instructions = 0;
  double sector_bytes = 0;
};

/// On an RTX A4000: the launches and the serial path, and then the longer of the arithmetic and the memory traffic.
double projected_gpu_seconds(const StepCounts& counts);

/// The same from a rough estimate of the counts, on compiled kernels or on the general ones.
double projected_gpu_seconds(const math::Layout& model, bool compiled);

/// On a workstation of eight cores, whatever this machine has: the number of threads must not choose a back end, since
/// no result may depend on it.
double projected_cpu_seconds(const math::Layout& model);

}  // namespace svmc

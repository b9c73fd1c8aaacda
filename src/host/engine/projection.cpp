#include "host/engine/projection.hpp"

#include <algorithm>

#include "host/engine/engine.hpp"

namespace svmc {
namespace {

// NVIDIA's published peaks for the RTX A4000. One FMA is two of its 19.2 TFLOPS.
constexpr double kBytesASecond = 448e9;
constexpr double kInstructionsASecond = 19.2e12 / 2;
constexpr double kCyclesASecond = 1.56e9;

// Assumed: a warp that runs alone waits four cycles for each result, and a kernel in a graph takes 2 µs to start.
constexpr double kCyclesASerialInstruction = 4;
constexpr double kLaunchSeconds = 2e-6;

// Instructions for each unit of particle_cost, as counted on the paper's models; and what an AVX2 core gets through.
constexpr double kCompiledInstructions = 2.5;
constexpr double kGeneralInstructions = 8;
constexpr double kCostASecond = 1e10;
constexpr double kWorkstationCores = 8;

/// The weights, their running sums and the search among those.
constexpr double kBytesBesideRecords = 40;

/// The work that no number of particles changes, as so many particles' moves one after another.
double serial_cost(const math::Layout& model) {
  const int sweeps = !model.laplace.used ? 0 : model.emission.quadratic ? 1 : 4;
  return particle_cost(model) * (1 + sweeps + 3.0 * (model.learning.proposal_steps + model.learning.model_steps));
}

}  // namespace

double projected_gpu_seconds(const StepCounts& counts) {
  return counts.launches * kLaunchSeconds + counts.serial_instructions * kCyclesASerialInstruction / kCyclesASecond +
         std::max(counts.sector_bytes / kBytesASecond, counts.thread_instructions / kInstructionsASecond);
}

double projected_gpu_seconds(const math::Layout& model, bool compiled) {
  const double instructions = compiled ? kCompiledInstructions : kGeneralInstructions;
  const math::Learning& learning = model.learning;
  return projected_gpu_seconds(
      {.launches = 5.0 + (learning.proposal_steps > 0 ? 1 : 0) + (learning.model_steps > 0 ? 3 : 0) +
                   (model.predictions ? 2 : 0),
       .serial_instructions = instructions * serial_cost(model),
       .thread_instructions = instructions * particle_cost(model) * model.particles,
       .sector_bytes = (2.0 * sizeof(float) * model.record.size + kBytesBesideRecords) * model.particles});
}

double projected_cpu_seconds(const math::Layout& model) {
  return particle_cost(model) * model.particles / (kCostASecond * kWorkstationCores);
}

}  // namespace svmc

// The kernels of maps. Compiled once for each instruction set, which SVMC_SET names.
#define SVMC_LANES SimdLanes
#define SVMC_TEAM SimdTeam

#include "host/cpu/stages.hpp"
#include "math/probe.hpp"
#include "math/rebase.hpp"

namespace svmc::cpu {
namespace {

SVMC_KERNEL void probe(const Job<float>& job, Chunk chunk, float* sums) {
  each_weighted_tile(job, chunk, [&](std::uint32_t /*t*/, Pack* record, Pack weight) {
    math::probe(thread_tile(job), job.state.exchange, record, weight, math::Gradient<L>{sums, kWidth});
  });
}

SVMC_KERNEL void rebase(const Job<float>& job, Chunk chunk) {
  for (std::uint32_t t = first_tile(chunk); t < end_tile(chunk); ++t)
    math::rebase(thread_tile(job), job.state.exchange, tile_of(job, job.state.posterior(), t));
}

SVMC_KERNEL void learn_proposal(const Job<float>& job) { math::learn_proposal(team(job), job.model, job.state); }

constexpr Kernels<float> with_maps(Kernels<float> kernels) {
  kernels.learn_proposal = learn_proposal;
  kernels.probe = probe;
  kernels.rebase = rebase;
  return kernels;
}

}  // namespace
}  // namespace svmc::cpu

template <>
const svmc::cpu::Kernels<float>& svmc::simd::table<svmc::cpu::Kernels<float>, svmc::simd::InstructionSet::SVMC_SET>() {
  static constexpr cpu::Kernels<float> kernels = cpu::with_maps(cpu::kStages);
  return kernels;
}

// math/survey.hpp on a device. A grid has a block for each slice, each entry and each member.
#include "cuda/launches.hpp"
#include "cuda/runtime.hpp"
#include "cuda/selection.cuh"
#include "cuda/warp_lanes.cuh"

namespace svmc::cuda {
namespace {

constexpr int kThreads = 256;

enum class Part { moments, heaviest, quantiles };

struct Round {
  Part part;
  int number;
  int entries;
};

template <class Combine>
__device__ __forceinline__ double across_block(double value, Combine combine) {
  __shared__ double of_warps[kThreads / kWarp];
  value = across_lanes(value, kWarp, combine);
  __syncthreads();
  if (lane() == 0) of_warps[warp()] = value;
  __syncthreads();
  return across_lanes(of_warps[lane() % (kThreads / kWarp)], kThreads / kWarp, combine);
}

template <class S>
__global__ void __launch_bounds__(kThreads)
    visit_kernel(const __grid_constant__ math::Layout model, const __grid_constant__ math::State<S> bank,
                 Members members, Round round) {
  const math::State<S> state = bank.shifted(members.offset(blockIdx.z));
  if (state.status->halted) return;
  const math::Surveyor<S> surveyor(model, state, kWarp);
  const math::Stride stride{blockIdx.x * kThreads + threadIdx.x, state.run.particles, gridDim.x * kThreads};
  for (auto entry = static_cast<int>(blockIdx.y); entry < round.entries; entry += static_cast<int>(gridDim.y)) {
    math::TwoSums sums;
    if (round.part == Part::quantiles) {
      Selection<S>(model, state, surveyor, entry).count(round.number, stride);
      continue;
    }
    if (round.part == Part::heaviest) {
      sums.a = -across_block(-1.0 * surveyor.find_heaviest(stride), Larger{});
    } else {
      sums = surveyor.sum_moments(round.number, entry, stride);
      sums.a = across_block(sums.a, Plus{});
      sums.b = across_block(sums.b, Plus{});
    }
    if (threadIdx.x == 0) surveyor.keep(entry, static_cast<int>(blockIdx.x), sums);
  }
}

template <class S>
__global__ void conclude_kernel(const __grid_constant__ math::Layout model, const __grid_constant__ math::State<S> bank,
                                Members members, Round round) {
  const math::State<S> state = bank.shifted(members.offset(blockIdx.z));
  const auto entry = static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x);
  if (state.status->halted || entry >= round.entries) return;
  const math::Surveyor<S> surveyor(model, state, kWarp);
  if (round.part == Part::moments) surveyor.conclude_moments(round.number, entry);
  if (round.part == Part::heaviest) surveyor.conclude_heaviest(entry);
  if (round.part == Part::quantiles) Selection<S>(model, state, surveyor, entry).narrow(round.number);
}

}  // namespace

int survey_cloud(const Job& job) {
  constexpr int kMostRows = 65'535;
  const math::Layout& model = job.model;
  int launches = 0;
  job.typed([&]<class S>(const math::State<S>& state) {
    const auto run = [&](Round round, int conclusions) {
      const dim3 grid(math::SurveySizes::slices(model.particles), std::min(round.entries, kMostRows),
                      job.members.count);
      visit_kernel<<<grid, kThreads, 0, job.stream>>>(model, state, job.members, round);
      round.entries = conclusions;
      conclude_kernel<<<dim3(warps_for(conclusions), 1, job.members.count), kWarp, 0, job.stream>>>(model, state,
                                                                                                    job.members, round);
      launches += 2;
    };
    for (int round = 0; round < 2 && model.survey.averages > 0; ++round)
      run({Part::moments, round, math::SurveySizes::entries(model, round)}, math::SurveySizes::entries(model, round));
    if (model.survey.heaviest) run({Part::heaviest, 0, 1}, model.dim);
    for (int round = 0; round < Selection<S>::kRounds && selections(model) > 0; ++round)
      run({Part::quantiles, round, selections(model)}, selections(model));
  });
  check(cudaGetLastError(), "surveying the particles");
  return launches;
}

}  // namespace svmc::cuda

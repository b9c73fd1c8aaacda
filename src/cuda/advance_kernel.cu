// The fused kernel: finds the ancestor, predicts, proposes, reweighs, updates the GP and starts the reductions.
// A particle's record is read once and written once.
#include "cuda/workspace.cuh"
#include "math/step.hpp"

namespace svmc::cuda {
namespace {

using math::Summary;
using L = WarpLanes;

/// A warp's running moments: a Summary, and then room for the last change of its mean.
class RunningMoments {
 public:
  __device__ __forceinline__ RunningMoments(float* memory, int dim) : summary_(memory), dim_(dim) {
    for (int i = lane(); i < Summary::size(dim); i += kWarp) summary_[i] = i == Summary::peak ? -math::kInfinity : 0;
    __syncwarp();
  }

  /// Adds a tile. Its spread is taken about the new mean, so nothing is lost to cancellation.
  __device__ __forceinline__ void add(const math::Tile<L>& tile, float log_weight) const {
    const float old_peak = summary_[Summary::peak];
    const float tile_peak = across_warp(log_weight, [](float a, float b) { return fmaxf(a, b); });
    if (!(tile_peak > old_peak + math::kNegligibleLogWeight) && tile_peak != old_peak) return;
    const float peak = fmaxf(old_peak, tile_peak);
    if (peak == -math::kInfinity) return;
    const float weight = expf(log_weight - peak);
    const float rescale = expf(old_peak - peak);
    const float old_sum = rescale * summary_[Summary::sum];
    const float sum = old_sum + warp_sum(weight);
    const float squares = rescale * rescale * summary_[Summary::sum_of_squares] + warp_sum(weight * weight);
    tile.at(tile.model.work.log_weight)[0] = weight / sum;
    __syncwarp();
    if (lane() == 0) {
      summary_[Summary::peak] = peak;
      summary_[Summary::sum] = sum;
      summary_[Summary::sum_of_squares] = squares;
    }
    add_moments(tile.at(tile.model.work.log_weight).data - lane(), tile.at(tile.model.work.state).data - lane(),
                old_sum / sum);
  }

 private:
  /// The lanes share out the entries, and each starts at a bank of its own.
  __device__ __forceinline__ void add_moments(const float* shares, const float* states, float old_share) const {
    float* const mean = summary_ + Summary::mean;
    float* const covariance = summary_ + Summary::covariance(dim_);
    float* const shift = summary_ + Summary::size(dim_);
    SVMC_ROLLED
    for (int i = lane(); i < dim_; i += kWarp) {
      const float centre = mean[i];
      float change = 0;
#pragma unroll 8
      for (int k = 0; k < kWarp; ++k) change += shares[k ^ lane()] * (states[i * kWarp + (k ^ lane())] - centre);
      shift[i] = change;
      mean[i] = centre + change;
    }
    __syncwarp();
    SVMC_ROLLED
    for (int entry = lane(); entry < math::triangle(dim_); entry += kWarp) {
      const int i = math::triangle_row(entry);
      const int j = entry - math::triangle(i);
      const float mean_i = mean[i];
      const float mean_j = mean[j];
      float sum = old_share * covariance[entry] + old_share * shift[i] * shift[j];
#pragma unroll 8
      for (int k = 0; k < kWarp; ++k) {
        const int other = k ^ lane();
        sum += shares[other] * (states[i * kWarp + other] - mean_i) * (states[j * kWarp + other] - mean_j);
      }
      covariance[entry] = sum;
    }
    __syncwarp();
  }

  float* summary_;
  int dim_;
};

template <bool shared>
__global__ void __launch_bounds__(kMostWarps* kWarp, 6)
    advance_kernel(const __grid_constant__ math::Layout model, const __grid_constant__ math::State<float> state,
                   const __grid_constant__ Pass pass, const std::uint32_t* ancestors, unsigned asked_stages) {
  const math::Status& status = *state.status;
  if (status.halted) return;
  const unsigned stages = shared ? math::kAllStages : asked_stages;
  const std::uint64_t step = status.step;
  const bool resample = math::resamples(model, state);
  const bool diffuse = math::diffuses_at(model, step);
  const int current = status.current;
  const Workspace workspace(model, state, pass, shared);
  const RunningMoments tally(workspace.tallies() + warp() * pass.tally, model.dim);

  workspace.each_tile([&](const math::Tile<L>& tile, std::uint32_t particle) {
    const std::uint32_t real =
        min(particle, model.particles - 1);  // the last tile's spare lanes repeat the last particle
    std::uint32_t ancestor = real;
    if (resample) {
      ancestor = ancestors != nullptr
                     ? ancestors[real]
                     : math::search(state.cumulative, model.particles, math::systematic_position(model, state, real));
    }
    const Column child = record_of(state.records[current ^ 1], model.record.size, particle);
    float log_weight = math::advance(tile, step, particle,
                                     record_of(state.records[current], model.record.size, ancestor), child, stages);
    if (!(stages & math::kWeigh)) return;
    if (diffuse) math::diffuse(tile, child);
    if (!resample) log_weight += state.log_weights[current][real] - static_cast<float>(status.log_mean);
    if (particle != real) log_weight = -math::kInfinity;
    state.log_weights[current ^ 1][particle] = log_weight;
    tally.add(tile, log_weight);
  });

  __syncthreads();
  float* const summary = state.summaries + static_cast<std::size_t>(blockIdx.x) * Summary::size(model.dim);
  math::merge_summaries(BlockTeam{}, workspace.tallies(), pass.warps, pass.tally, model.dim, summary);
}

}  // namespace

void advance(const Job& job, const Pass& pass, const std::uint32_t* ancestors, unsigned stages) {
  launch_pass(pass.global_work == nullptr ? advance_kernel<true> : advance_kernel<false>, job, pass, ancestors, stages);
}

cudaError_t probe_kernels() {
  cudaFuncAttributes attributes{};
  return cudaFuncGetAttributes(&attributes, advance_kernel<true>);
}

}  // namespace svmc::cuda

// Where a warp computes during a pass over the cloud.
//
// A particle's vectors have run-time sizes, so registers cannot hold them. They lie in shared memory, which needs no
// local array and no spill for any model, and in global memory only when they are too large for that.
#pragma once

#include "cuda/runtime.hpp"
#include "cuda/warp_lanes.cuh"
#include "math/tile.hpp"

namespace svmc::cuda {

class Workspace {
 public:
  /// With `shared`, the block first copies the values in, so that reading them costs no global traffic.
  __device__ __forceinline__ Workspace(const math::Layout& model, const math::State<float>& state, const Pass& pass,
                                       bool shared)
      : model_(model), pass_(pass), by_tile_(!shared && pass.work_by_tile) {
    extern __shared__ float memory[];
    if (shared) {
      BlockTeam{}.each(model.values, [&](int i) { memory[i] = state.values[i]; });
      values_ = memory;
      work_ = memory + model.values + warp() * pass.work;
      tallies_ = memory + model.values + pass.warps * pass.work;
    } else {
      values_ = state.values;
      work_ = pass.global_work + (by_tile_ ? 0 : static_cast<std::size_t>(grid_warp()) * pass.work);
      tallies_ = pass.global_tallies + static_cast<std::size_t>(blockIdx.x) * pass.warps * pass.tally;
    }
  }

  __device__ __forceinline__ std::uint32_t grid_warp() const { return blockIdx.x * pass_.warps + warp(); }

  /// The block's tallies, one warp's after another's.
  __device__ __forceinline__ float* tallies() const { return tallies_; }

  /// Calls visit(tile, particle) for each of this warp's tiles.
  template <class Visit>
  __device__ __forceinline__ void each_tile(Visit visit) const {
    SVMC_ROLLED
    for (std::uint32_t t = grid_warp(); t * kWarp < model_.particles; t += gridDim.x * pass_.warps) {
      float* const work = work_ + (by_tile_ ? static_cast<std::size_t>(t) * pass_.work : 0);
      visit(math::Tile<WarpLanes>{model_, values_, WarpLanes::array(work)}, WarpLanes::indices(t));
    }
  }

 private:
  const math::Layout& model_;
  const Pass& pass_;
  bool by_tile_;
  const float* values_;
  float* work_;
  float* tallies_;
};

template <class Kernel, class... Arguments>
void launch_pass(Kernel kernel, const Job& job, const Pass& pass, Arguments... arguments) {
  const std::size_t shared = pass.global_work == nullptr ? pass.shared_bytes(job.model) : 0;
  kernel<<<pass.blocks, pass.warps * kWarp, shared, job.stream>>>(job.model, job.state, pass, arguments...);
  check(cudaGetLastError(), "launching a pass over the particles");
}

}  // namespace svmc::cuda

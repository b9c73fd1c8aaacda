// Where a warp computes during a pass over the cloud.
//
// A kernel that is compiled for its model keeps a particle's vectors in registers, if they are few. Otherwise they lie
// in shared memory, which needs no local array and no spill for any model, and in global memory only when they are too
// large for that.
#pragma once

#include "cuda/block_team.cuh"

namespace svmc::cuda {

template <class L>
class Workspace {
  using S = typename L::Scalar;

 public:
  /// With `shared`, the block first copies the values in, so that reading them costs no global traffic,
  /// unless they are constants.
  __device__ __forceinline__ Workspace(const math::Layout& model, const Arguments<S>& given, bool shared)
      : model_(model), given_(given), by_tile_(!shared && given.pass.work_by_tile) {
    const Pass<S>& pass = given.pass;
    if (shared) {
      S* const memory = reinterpret_cast<S*>(shared_memory());
      if constexpr (requires { L::constant_values(); }) {
        values_ = L::constant_values();
      } else {
        team().copy_aligned(memory, given.state.values, model.values);
        team().barrier();
        values_ = memory;
      }
      tallies_ = memory + aligned(model.values);
      work_ = tallies_ + warps() * pass.tally + warp() * pass.work;
    } else {
      values_ = given.state.values;
      tallies_ = pass.global_tallies + static_cast<std::size_t>(blockIdx.x) * warps() * pass.tally;
      work_ = pass.global_work + (by_tile_ ? 0 : static_cast<std::size_t>(grid_warp()) * pass.work);
    }
  }

  __device__ __forceinline__ static BlockTeam<L> team() { return {static_cast<int>(blockDim.x)}; }
  __device__ __forceinline__ static int warps() { return static_cast<int>(blockDim.x / kWarp); }
  __device__ __forceinline__ static std::uint32_t grid_warp() { return blockIdx.x * warps() + warp(); }
  __device__ __forceinline__ static std::uint32_t grid_warps() { return gridDim.x * warps(); }

  /// The block's tallies, one warp's after another's.
  __device__ __forceinline__ S* tallies() const { return tallies_; }

  /// Calls visit(tile, particle, real) for each of this warp's tiles. The last one's spare lanes repeat the last
  /// particle, which is their `real`.
  template <class Visit>
  __device__ __forceinline__ void each_tile(Visit visit) const {
    const std::uint32_t particles = given_.state.run.particles;
    SVMC_ROLLED
    for (std::uint32_t t = grid_warp(); t * kWarp < particles; t += grid_warps()) {
      const std::uint32_t particle = L::indices(t);
      if constexpr (requires { L::in_registers; }) {
        S work[L::in_registers];
        visit(math::Tile<L>{model_, values_, {work, 1}, given_.state.tables}, particle, min(particle, particles - 1));
      } else {
        S* const work = work_ + (by_tile_ ? static_cast<std::size_t>(t) * given_.pass.work : 0);
        visit(math::Tile<L>{model_, values_, L::array(work), given_.state.tables}, particle,
              min(particle, particles - 1));
      }
    }
  }

 private:
  const math::Layout& model_;
  const Arguments<S>& given_;
  bool by_tile_;
  const S* values_;
  S* tallies_;
  S* work_;
};

}  // namespace svmc::cuda

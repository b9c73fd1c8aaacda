#include "cuda/bank_launches.hpp"
#include "cuda/runtime.hpp"
#include "cuda/warp_lanes.cuh"
#include "math/bank_stages.hpp"

namespace svmc::cuda {
namespace {

constexpr int kMostBankWarps = 4;

struct WarpBankLanes : WarpLanes {
  static constexpr int held = 1;
  static constexpr int most_tiles = 1;

  __device__ __forceinline__ static std::uint32_t first(std::uint32_t tile) { return indices(tile); }
  __device__ __forceinline__ static bool leads() { return lane() == 0; }
  __device__ __forceinline__ static float largest(float x) { return across_lanes(x, kWarp, Larger{}); }
  __device__ __forceinline__ static float total(float x) { return warp_sum(x); }
  __device__ __forceinline__ static void fetch(float* records, int fields, const std::uint32_t* pick, Column out) {
    const Column record = record_of(records, fields, *pick);
    SVMC_ROLLED
    for (int f = 0; f < fields; ++f) out[f] = record[f];
  }
};

/// As much of math/team.hpp as closing a member takes.
struct OneWarp {
  template <class F>
  __device__ __forceinline__ void once(F f) const {
    __syncwarp();  // the others may still be reading what it writes
    if (lane() == 0) f();
  }
  template <class F>
  __device__ __forceinline__ void each(int count, F f) const {
    SVMC_ROLLED
    for (int i = lane(); i < count; i += kWarp) f(i);
  }
  template <class T, class Term>
  __device__ __forceinline__ T sum(int terms, Term term) const {
    T own = 0;
    each(terms, [&](int i) { own += term(i); });
    return warp_sum(own);
  }
  template <class Term>
  __device__ __forceinline__ float largest(int terms, Term term) const {
    float own = -math::kInfinity;
    each(terms, [&](int i) { own = fmaxf(own, static_cast<float>(term(i))); });
    return WarpBankLanes::largest(own);
  }
};

__global__ void advance_tiles(const __grid_constant__ math::Bank<float> bank, int row) {
  const std::uint32_t tile = blockIdx.x * (blockDim.x / kWarp) + warp();
  if (tile >= bank.members * bank.chunks) return;
  math::advance_chunk<WarpBankLanes>(bank, row, tile / bank.chunks, tile % bank.chunks,
                                     WarpLanes::array(shared_memory() + warp() * bank.layout.registers * kWarp));
}

__global__ void close_members(const __grid_constant__ math::Bank<float> bank, int row) {
  math::close_member(OneWarp{}, bank, row, blockIdx.x);
}

}  // namespace

void advance_bank(const math::Bank<float>& bank, int row, cudaStream_t stream) {
  const unsigned warps = math::smaller(kMostBankRegisters / bank.layout.registers, kMostBankWarps);
  const std::size_t shared = sizeof(float) * warps * kWarp * bank.layout.registers;
  advance_tiles<<<(bank.members * bank.chunks + warps - 1) / warps, warps * kWarp, shared, stream>>>(bank, row);
  close_members<<<bank.members, kWarp, 0, stream>>>(bank, row);
  check(cudaGetLastError(), "advancing a bank");
}

}  // namespace svmc::cuda

#include "cuda/bank_launches.hpp"
#include "cuda/block_team.cuh"
#include "cuda/runtime.hpp"
#include "math/bank_stages.hpp"

namespace svmc::cuda {
namespace {

constexpr int kMostBankWarps = 4;

struct WarpBankLanes {
  using Scalar = double;
  using Real = double;
  using Bits = std::uint32_t;
  using Array = ColumnOf<double>;
  using Narrow = WarpLanes;
  static constexpr int width = kWarp;
  static constexpr int held = 1;
  static constexpr int most_tiles = 1;

  __device__ __forceinline__ static Array array(double* tile) { return {tile + lane()}; }
  __device__ __forceinline__ static Bits indices(std::uint32_t tile) { return Narrow::indices(tile); }
  __device__ __forceinline__ static std::uint32_t first(std::uint32_t tile) { return indices(tile); }
  __device__ __forceinline__ static bool leads() { return lane() == 0; }
  __device__ __forceinline__ static float narrow(double x) { return static_cast<float>(x); }
  __device__ __forceinline__ static double widen(float x) { return x; }
  __device__ __forceinline__ static double largest(double x) { return across_lanes(x, kWarp, Larger{}); }
  __device__ __forceinline__ static double total(double x) { return warp_sum(x); }
  __device__ __forceinline__ static void add_sum(double& sum, double value) { Narrow::add_sum(sum, value); }
  __device__ __forceinline__ static void sincos_turns(double turns, double& sine, double& cosine) {
    math::precise_sincos_turns(turns, sine, cosine);
  }
  __device__ __forceinline__ static void fetch(double* records, int fields, const std::uint32_t* pick, Array out) {
    const Array record = record_of(records, fields, *pick);
    SVMC_ROLLED
    for (int f = 0; f < fields; ++f) out[f] = record[f];
  }
};

/// As much of math/team.hpp as closing a member takes. The whole block shares each sum, since it may have millions of
/// terms.
struct MemberTeam : BlockTeam<WarpLanes> {
  template <class F>
  __device__ __forceinline__ void once(F f) const {
    barrier();  // the others may still be reading what it writes
    if (threadIdx.x == 0) f();
  }
  template <class T, class Term>
  __device__ __forceinline__ T sum(int terms, Term term) const {
    return reduce(terms, term, T(0), Plus{});
  }
  template <class Term>
  __device__ __forceinline__ double largest(int terms, Term term) const {
    return reduce(terms, term, -double{math::kInfinity}, Larger{});
  }

  template <class Term, class T, class Combine>
  __device__ __forceinline__ T reduce(int terms, Term term, T none, Combine combine) const {
    __shared__ T of_warps[kWarp];
    const T own = across_lanes(fold(member(), threads, terms, term, none, combine), kWarp, combine);
    barrier();
    if (lane() == 0) of_warps[warp()] = own;
    barrier();
    return across_lanes(lane() * kWarp < threads ? of_warps[lane()] : none, kWarp, combine);
  }
};

__global__ void advance_tiles(const __grid_constant__ math::Bank bank, int row) {
  const std::uint32_t tile = blockIdx.x * (blockDim.x / kWarp) + warp();
  if (tile >= bank.members * bank.chunks) return;
  math::advance_chunk<WarpBankLanes>(
      bank, row, tile / bank.chunks, tile % bank.chunks,
      WarpBankLanes::array(reinterpret_cast<double*>(shared_memory()) + warp() * bank.layout.registers * kWarp));
}

__global__ void __launch_bounds__(kWarp* kWarp) close_members(const __grid_constant__ math::Bank bank, int row) {
  math::close_member(MemberTeam{{static_cast<int>(blockDim.x)}}, bank, row, blockIdx.x);
}

}  // namespace

int most_bank_registers(const Device& device) { return device.shared_floats / 2 / kWarp; }

void make_room_for_banks(const Device& device) {
  check(cudaFuncSetAttribute(advance_tiles, cudaFuncAttributeMaxDynamicSharedMemorySize,
                             device.shared_floats * static_cast<int>(sizeof(float))),
        "asking for shared memory");
}

void advance_bank(const math::Bank& bank, int row, const Device& device, cudaStream_t stream) {
  const unsigned warps = math::smaller(most_bank_registers(device) / bank.layout.registers, kMostBankWarps);
  const std::size_t shared = sizeof(double) * warps * kWarp * bank.layout.registers;
  advance_tiles<<<(bank.members * bank.chunks + warps - 1) / warps, warps * kWarp, shared, stream>>>(bank, row);
  close_members<<<bank.members, math::smaller(warps_for(bank.chunks), kWarp) * kWarp, 0, stream>>>(bank, row);
  check(cudaGetLastError(), "advancing a bank");
}

}  // namespace svmc::cuda

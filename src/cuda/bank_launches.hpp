// A bank's kernels: each launch serves every member. No function here waits or allocates.
#pragma once

#include <cuda_runtime_api.h>

#include "math/bank.hpp"

namespace svmc::cuda {

/// The registers of a block's particles lie in its 48 KB of shared memory.
constexpr int kMostBankRegisters = 384;

/// `advance` with a warp for each tile, and then `close` with a warp for each member: two launches.
void advance_bank(const math::Bank<float>& bank, int row, cudaStream_t stream);

/// In scan_kernels.cu: CUB's scan by key, in two launches. With no scratch it only gives the bytes that it needs.
void scan_members(const math::Bank<float>& bank, void* scratch, std::size_t& bytes, cudaStream_t stream);

}  // namespace svmc::cuda

// A bank's kernels: each launch serves every member. No function here waits or allocates.
#pragma once

#include <cuda_runtime_api.h>

#include "cuda/device.hpp"
#include "math/bank.hpp"

namespace svmc::cuda {

/// The registers of a block's particles lie in its shared memory.
int most_bank_registers(const Device& device);
/// Before the first `advance_bank` on the current device.
void make_room_for_banks(const Device& device);

/// `advance` with a warp for each tile, and then `close` with a block for each member: two launches.
void advance_bank(const math::Bank& bank, int row, const Device& device, cudaStream_t stream);

/// In scan_kernels.cu: CUB's scan by key, in two launches. With no scratch it only gives the bytes that it needs.
void scan_members(const math::Bank& bank, void* scratch, std::size_t& bytes, cudaStream_t stream);

}  // namespace svmc::cuda

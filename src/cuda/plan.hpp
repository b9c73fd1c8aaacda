// How a model lies in a device's memory, whichever kernels run it: what fits in shared memory, what goes to cuBLAS,
// and the arrays that follow.
#pragma once

#include "cuda/arguments.hpp"
#include "cuda/device.hpp"
#include "host/engine/arena.hpp"

namespace svmc::cuda {

struct Plan {
  Plan(const math::Layout& model, const Device& device, Carver& carver);

  const Pass<void>& pass_of(Program program) const { return moves(program) ? move : sums; }
  int most_warps(Program program) const { return moves(program) ? tiling.summaries : tiling.sum_slices; }
  static bool moves(Program program) {
    return program == Program::advance || program == Program::rebase || program == Program::paths;
  }

  Device device;
  unsigned blas_stages = 0;  ///< the math::Stages whose products are large enough for cuBLAS
  Pass<void> move;           ///< the fused pass's
  Pass<void> sums;           ///< that of the passes that sum over the cloud
  Tiling tiling;             ///< the most warps that each of those may have

  math::State<void> state{};
  std::uint32_t* ancestors = nullptr;
  Scan* scan = nullptr;
  double* encoding = nullptr;
  std::size_t scan_bytes = 0;
  std::byte* scan_scratch = nullptr;
  std::byte* blas_workspace = nullptr;
};

/// The shared memory of a block of so many warps, if the pass lies there.
std::size_t shared_floats(const math::Layout& model, const Pass<void>& pass, int warps);

/// Those that run_step calls for, but for a forecast's `paths`, which is never compiled.
std::vector<Program> programs_of_a_step(const math::Layout& model);

}  // namespace svmc::cuda

// How a model is spread over a device: launch shapes, what goes to cuBLAS, and the memory that follows.
#pragma once

#include "cuda/launches.hpp"
#include "host/engine/arena.hpp"

namespace svmc::cuda {

struct Plan {
  Plan(const math::Layout& model, int multiprocessors, Carver& carver);

  Pass move;                 ///< the fused kernel's
  Pass sums;                 ///< predictions' and model gradients'
  unsigned blas_stages = 0;  ///< the math::Stages whose products are large enough for cuBLAS
  Tiling tiling;

  math::State<float> state{};
  std::uint32_t* ancestors = nullptr;
  double* encoding = nullptr;
  std::size_t scan_bytes = 0;
  std::byte* scan_scratch = nullptr;
  std::byte* blas_workspace = nullptr;
};

}  // namespace svmc::cuda

// The general forms of the programs, which read a model's sizes at run time. Several files share out their compiling.
#pragma once

#include "cuda/launches.hpp"
#include "cuda/passes.cuh"
#include "cuda/teams.cuh"

namespace svmc::cuda {

template <class L>
using ArgumentsFor = Arguments<typename L::Scalar>;

template <bool shared>
__global__ void __launch_bounds__(block_threads(Program::advance), 3)
    advance_maps(const __grid_constant__ Arguments<float> given, const __grid_constant__ math::Layout model) {
  run_pass<Program::advance, WarpLanes>(model, given.of_member(model, blockIdx.y), shared);
}

template <Program program, class L>
__global__ void __launch_bounds__(block_threads(program))
    pass(const __grid_constant__ ArgumentsFor<L> given, const __grid_constant__ math::Layout model) {
  run_pass<program, L>(model, given.of_member(model, blockIdx.y), given.pass.global_work == nullptr);
}

template <Program program, class L>
__global__ void __launch_bounds__(block_threads(program), 1)
    team(const __grid_constant__ ArgumentsFor<L> given, const __grid_constant__ math::Layout model) {
  run_team<program, L>(model, given.of_member(model, blockIdx.y), given.shared_floats);
}

/// The kernel of whichever of the programs is wanted.
template <class L, Program first, Program... rest>
const void* kernel_among(Program wanted) {
  if constexpr (sizeof...(rest) > 0) {
    if (wanted != first) return kernel_among<L, rest...>(wanted);
  }
  if constexpr (is_pass(first)) {
    return reinterpret_cast<const void*>(pass<first, L>);
  } else {
    return reinterpret_cast<const void*>(team<first, L>);
  }
}

}  // namespace svmc::cuda

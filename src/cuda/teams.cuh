// The small programs of math/team.hpp, as the bodies of kernels of one block. All of a row's gradient steps are one.
#pragma once

#include "cuda/block_team.cuh"
#include "math/step.hpp"

namespace svmc::cuda {

template <class Team, class T>
__device__ __forceinline__ void copy_words(const Team& team, T* to, const T* from, int count) {
  team.each(count * static_cast<int>(sizeof(T) / sizeof(int)),
            [=](int i) { reinterpret_cast<int*>(to)[i] = reinterpret_cast<const int*>(from)[i]; });
}

/// A team's work is one long chain of dependent reads, so it works on a copy in shared memory, of up to `floats`.
template <Program program, class L>
__device__ __forceinline__ void run_team(const math::Layout& model, const Arguments& given, int floats) {
  const math::State<float>& global = given.state;
  const BlockTeam<L> team{block_threads(program)};
  if (global.status->halted) return;
  if constexpr (program == Program::close_row) {
    math::close_row(team, model, global, {global.summaries, given.summaries, 1, given.summaries}, 1);
  } else {
    const Staged staged(program, model, global, shared_memory(), floats);
    const math::State<float>& state = staged.state;
    if (staged.has_status) copy_words(team, state.status, global.status, 1);
    if (staged.has_values) copy_words(team, state.values, global.values, model.values);
    if constexpr (program == Program::open_row) {
      math::open_row(team, model, state);
    } else if constexpr (program == Program::learn_proposal) {
      math::learn_proposal(team, model, state);
    } else {
      if (staged.has_sums && model.learning.model_gradient == math::ModelGradient::cloud)
        copy_words(team, state.sums, global.sums, model.learning.model.end);
      math::learn_model(team, model, state, 1);
    }
    if (staged.has_values) copy_words(team, global.values, state.values, model.values);
    if (staged.has_status) copy_words(team, global.status, state.status, 1);
  }
}

}  // namespace svmc::cuda

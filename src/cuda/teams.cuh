// The small programs of math/team.hpp, as the bodies of kernels of one block. All of a row's gradient steps are one.
//
// A team's work is one long chain of dependent reads, so it works on a copy in shared memory.
#pragma once

#include "cuda/block_team.cuh"
#include "cuda/weight_scan.cuh"
#include "math/step.hpp"

namespace svmc::cuda {

template <class Team, class S>
__device__ __forceinline__ void close_staged_row(const Team& team, const math::Layout& model, const Arguments<S>& given,
                                                 const Staged<S>& staged) {
  const math::State<S>& state = staged.state;
  double* const kept = given.state.reports + static_cast<std::size_t>(state.status->cursor) * math::Report::size(model);
  math::close_row(team, model, state, {state.summaries, given.summaries, 1, given.summaries}, 1,
                  staged.has_report ? state.reports : kept);
  if (staged.has_report && !state.status->halted)
    team.copy(kept, state.reports, math::Report::quantiles(model));  // the survey writes the rest
}

/// It may use so many `floats` of shared memory.
template <Program program, class L>
__device__ __forceinline__ void run_team(const math::Layout& model, const Arguments<typename L::Scalar>& given,
                                         int floats) {
  using S = typename L::Scalar;
  const math::State<S>& global = given.state;
  const BlockTeam<L> team{block_threads(program)};
  if (program == Program::close_row && blockIdx.x > 0) return scan_weights(team, given);
  const Staged<S> staged(program, model, given, shared_memory(), floats);
  const math::State<S>& state = staged.state;
  const bool has_gradient =
      program == Program::learn_model && model.learning.model_gradient == math::ModelGradient::cloud;
  const bool halted = global.status->halted;
  if (staged.has_status) team.copy_aligned(state.status, global.status, 1);
  if (staged.has_values) team.copy_aligned(state.values, global.values, model.values);
  if (halted) return;
  if (staged.has_summaries)
    team.copy_aligned(state.summaries, global.summaries, given.summaries * math::Summary::size(model));
  if (staged.has_sums && has_gradient) team.copy_aligned(state.sums, global.sums, model.learning.model.end);
  team.barrier();
  if constexpr (program == Program::open_row) {
    if (model.banked && state.status->cursor == state.status->rows)  // it waits for members that have more rows
      return team.once([&] { global.status->halted = true; });
    math::open_row(team, model, state);
  } else if constexpr (program == Program::learn_proposal) {
    math::learn_proposal(team, model, state);
  } else if constexpr (program == Program::close_row) {
    close_staged_row(team, model, given, staged);
  } else {
    math::learn_model(team, model, state, 1);
  }
  if (staged.has_values) team.copy_aligned(global.values, state.values, model.values);
  if (staged.has_status) team.copy_aligned(global.status, state.status, 1);
}

}  // namespace svmc::cuda

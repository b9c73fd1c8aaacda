// The passes over the cloud, as the bodies of kernels. `shared` says where their Workspace lies.
#pragma once

#include "cuda/ancestry.cuh"
#include "cuda/moments.cuh"
#include "cuda/workspace.cuh"
#include "math/history.hpp"
#include "math/paths.hpp"
#include "math/probe.hpp"
#include "math/rebase.hpp"
#include "math/step.hpp"

namespace svmc::cuda {

/// The fused pass: finds the ancestor, predicts, proposes, reweighs, updates the GP and starts the reductions.
/// A particle's record is read once and written once.
template <class L, class S>
__device__ __forceinline__ void advance_cloud(const math::Layout& model, const Arguments<S>& given, bool shared) {
  const math::State<S>& state = given.state;
  const math::Status& status = *state.status;
  const bool halted = status.halted;
  const Workspace<L> workspace(model, given, shared);
  if (blockIdx.x == 0) {
    if (threadIdx.x == 0) given.scan->log_weights = halted ? nullptr : state.offspring_log_weights();
    workspace.team().each(Scan::kMostBlocks, [&](int block) { given.scan->totals[block] = 0; });
  }
  if (halted) return;
  const unsigned stages = shared ? math::kAllStages : given.stages;
  TileAncestry ancestry;
  [[maybe_unused]] int blame = 0;
  const int tally = tally_size(model);
  const RunningMoments<S> moments(model, workspace.tallies() + warp() * tally);

  // Each tile reads the Status afresh: kept from tile to tile, it would spill the GP's registers.
  workspace.each_tile([&](const math::Tile<L>& tile, std::uint32_t particle, std::uint32_t real) SVMC_LARGE {
    const std::uint32_t ancestor = !math::resamples(model, state) ? real
                                   : model.resampling == math::Resampling::systematic
                                       ? ancestry.parent_of(state, real, workspace.grid_warps())
                                       : given.ancestors[real];
    const ColumnOf<S> parent = record_of(state.posterior(), model.record.size, ancestor);
    const ColumnOf<S> child = record_of(state.offspring(), model.record.size, particle);
    S log_weight = math::advance(tile, state.tick(), particle, parent, child, stages);
    if (!(stages & math::kWeigh)) return;
    math::reload_values();
    if (!math::resamples(model, state))
      log_weight += state.posterior_log_weights()[real] - static_cast<S>(status.log_mean);
    if (particle != real) log_weight = -math::kInfinity;
    state.offspring_log_weights()[particle] = log_weight;
    if constexpr (math::kRunsMaps<L>) {
      if (model.learning.generations > 0) {
        const math::Generation<S> now(model, state, status.step, 0);
        now.template keep<L>(model, particle / kWarp, tile.at(model.work.state));
        now.ancestors[particle] = ancestor;
      }
    }
    moments.add(tile.at(model.work.state), log_weight);
    if constexpr (math::kRunsMaps<L>) {
      if (math::diffuses_at(model, status.step)) math::diffuse(tile, child);
    } else {
      blame = particle == real ? max(blame, static_cast<int>(tile.work[model.mechanism.blame])) : blame;
    }
  });
  moments.finish();
  if constexpr (!math::kRunsMaps<L>) {
    const S of_warp = across_lanes(static_cast<S>(blame), kWarp, Larger{});
    __syncwarp();
    if (lane() == 0) workspace.tallies()[warp() * tally] = of_warp;  // where the table of moments was
    workspace.team().barrier();
    const S of_block =
        workspace.team().largest(workspace.warps(), [&](int w) { return workspace.tallies()[w * tally]; });
    if (threadIdx.x == 0) state.blames[blockIdx.x] = of_block;
  }

  // Each entry's values for all blocks lie side by side, as the lanes that merge them will read them.
  workspace.team().barrier();
  if (warp() > 0) return;
  const math::Summaries<S> own{RunningMoments<S>::summary_in(model, workspace.tallies()), workspace.warps(), tally, 1};
  math::merge_summaries<S>(BlockTeam<L>{kWarp, false}, model, own,
                           ColumnOf<S>{state.summaries + blockIdx.x, static_cast<int>(gridDim.x)});
}

/// Each warp keeps its own slice of the sums, so no addition is atomic and every run gives the same bits.
template <Program program, class L, class S>
__device__ __forceinline__ void sum_over_cloud(const math::Layout& model, const Arguments<S>& given, bool shared) {
  const math::State<S>& state = given.state;
  if (program != Program::probe && state.status->halted) return;
  const Workspace<L> workspace(model, given, shared);
  const math::Gradient<L> sink{state.sums + static_cast<std::size_t>(workspace.grid_warp()) * state.sums_size, kWarp};
  for (int i = lane(); i < state.sums_size; i += kWarp) sink.sums[i] = 0;
  __syncwarp();
  workspace.each_tile([&](const math::Tile<L>& tile, std::uint32_t particle, std::uint32_t real) SVMC_LARGE {
    const S weight = particle == real ? math::normalised_weight<L>(state, state.posterior_log_weights()[real]) : 0;
    const ColumnOf<S> record = record_of(state.posterior(), model.record.size, real);
    if constexpr (program == Program::gradient) {
      math::score_model(tile, record, weight, sink);
    } else if constexpr (program == Program::probe) {
      math::probe(tile, state.exchange, record, weight, sink);
    } else if constexpr (program == Program::decoding) {
      math::decode(tile, state.tick(), particle, record, weight, sink);
    } else {
      math::expect_observation(tile, state.tick(), particle, record, weight, sink);
    }
  });
}

template <Program program, class L>
__device__ __forceinline__ void run_pass(const math::Layout& model, const Arguments<typename L::Scalar>& given,
                                         bool shared) {
  if constexpr (program == Program::advance) {
    advance_cloud<L>(model, given, shared);
  } else if constexpr (program == Program::rebase) {
    Workspace<L>(model, given, shared).each_tile([&](const math::Tile<L>& tile, std::uint32_t particle, std::uint32_t) {
      math::rebase(tile, given.state.exchange, record_of(given.state.posterior(), model.record.size, particle));
    });
  } else if constexpr (program == Program::paths) {
    if (given.state.status->halted) return;
    Workspace<L>(model, given, shared)
        .each_tile([&](const math::Tile<L>& tile, std::uint32_t path, std::uint32_t)
                       SVMC_LARGE { math::draw_paths(tile, given.state, path / kWarp); });
  } else {
    sum_over_cloud<program, L>(model, given, shared);
  }
}

}  // namespace svmc::cuda

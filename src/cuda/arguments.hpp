// What the host and the kernels agree on. Like the .cuh files and src/math, this is also compiled at run time.
#pragma once

#include "math/laplace.hpp"

namespace svmc::cuda {

constexpr int kWarp = 32;
constexpr int kMostWarps = 8;  ///< in a block of a pass

SVMC_INLINE constexpr int warps_for(std::size_t lanes) { return static_cast<int>((lanes + kWarp - 1) / kWarp); }

/// The first four are a team's, and run as one block; close_row's other blocks sum the weights. The rest are passes
/// over the cloud.
enum class Program {
  open_row,
  learn_proposal,
  close_row,
  learn_model,
  advance,
  predictions,
  gradient,
  probe,
  decoding,
  rebase,
  paths
};

SVMC_INLINE constexpr bool is_pass(Program program) { return program >= Program::advance; }

/// The most threads in a block. Closing a row merges a summary from each block of the pass, and needs few registers.
SVMC_INLINE constexpr int block_threads(Program program) {
  return program == Program::close_row ? 1024 : kMostWarps * kWarp;
}

/// Where the warps of a pass compute. Each takes a tile at a time, so the grid need not grow with the particles.
template <class S>
struct Pass {
  int work = 0;   ///< numbers of scratch for a tile
  int tally = 0;  ///< numbers for a warp's running moments
  /// Null when the values, the scratch and the tallies all fit in shared memory.
  S* global_work = nullptr;
  S* global_tallies = nullptr;
  bool work_by_tile = false;  ///< each tile keeps its scratch, from one launch to the next
};

/// What the fused pass leaves for the blocks that sum its weights. They cannot read the Status, which is changing.
struct Scan {
  static constexpr int kMostBlocks = 256;
  static constexpr int kTilesAtOnce = 4 * kWarp;   ///< in a block, whose threads each take four particles
  static constexpr int kSharedFloats = 4 * kWarp;  ///< two sums for each warp
  const void* log_weights;                         ///< null if the filter has halted
  std::uint64_t totals[kMostBlocks];               ///< of each block's weights; 0 until it is published
};

/// The members of a bank that a launch serves, one in each row of its grid.
struct Members {
  std::size_t stride = 0;  ///< the bytes from one's arrays to the next one's
  unsigned first = 0;
  unsigned count = 1;

  SVMC_INLINE std::size_t offset(unsigned row) const { return (first + row) * stride; }
};

/// What every program takes, beside its Layout. S is float for maps and double for a mechanism. The host, which only
/// passes the arrays on, has it void.
template <class S>
struct Arguments {
  math::State<S> state;
  Pass<S> pass = {};
  std::uint32_t* ancestors = nullptr;  ///< null for systematic resampling, which the pass searches for itself
  Scan* scan = nullptr;
  Members members = {};
  unsigned stages = math::kAllStages;
  int summaries = 0;      ///< the blocks that advanced the cloud
  int shared_floats = 0;  ///< what a team may keep in shared memory
  float weight_unit = 0;

  SVMC_INLINE Arguments of_member(const math::Layout& model, unsigned row) const {
    const std::size_t bytes = model.banked ? members.offset(row) : 0;
    Arguments own = *this;
    own.state = state.shifted(bytes);
    math::shift(bytes, own.pass.global_work, own.pass.global_tallies, own.ancestors, own.scan);
    if (model.banked) own.state.run.seed = own.state.status->seed;
    return own;
  }
};

/// The floats that one of a model's numbers takes.
SVMC_INLINE int floats_a_number(const math::Layout& model) { return model.mechanism.used ? 2 : 1; }

/// Shared arrays start at a multiple of four floats, so that four can be read at once.
SVMC_INLINE constexpr int aligned(int floats) { return (floats + 3) / 4 * 4; }

/// The floats from one row of a warp's table to the next: 32 would put every row's lanes in the same banks.
constexpr int kTableRow = kWarp + 4;

/// See moments.cuh.
SVMC_INLINE int tally_size(const math::Layout& model) {
  return aligned((model.dim + 2) * kTableRow + math::Summary::size(model) + 2 * model.dim);
}

/// A team's state, with as many of its arrays in shared memory as fit, the most used first. On the host it only
/// measures.
template <class S>
struct Staged {
  SVMC_INLINE Staged(Program program, const math::Layout& model, const Arguments<S>& given,
                     [[maybe_unused]] float* shared, int floats)
      : state(given.state) {
    const auto stage = [&]<class T>([[maybe_unused]] T*& array, std::size_t count) {
      const std::size_t size = (count * sizeof(T) + 15) / 16 * 4;
      if (size > static_cast<std::size_t>(floats - used)) return false;
#ifdef __CUDA_ARCH__
      array = reinterpret_cast<T*>(shared + used);
#endif
      used += static_cast<int>(size);
      return true;
    };
    has_status = stage(state.status, 1);
    if (program == Program::close_row) {
      has_report = stage(state.reports, math::Report::size(model));
      has_summaries = stage(state.summaries, static_cast<std::size_t>(given.summaries) * math::Summary::size(model));
      return;
    }
    const bool opens = program == Program::open_row;  // which needs no adjoints
    const int wanted = program == Program::learn_proposal ? model.learning.samples
                       : program == Program::learn_model  ? model.learning.model_samples
                                                          : math::opening_samples(model);
    const std::size_t samples = warps_for(wanted) * kWarp;
    state.team_fields = (opens ? 1 : 2) * model.work.size;
    stage(state.picks, samples);
    stage(state.fit, opens && model.laplace.used ? math::fit_size(model) : 0);
    stage(state.team_work, samples * state.team_fields);
    has_values = stage(state.values, model.values);
    has_sums = stage(state.sums, opens ? 0 : model.learning.model.end);
  }

  math::State<S> state;
  int used = 0;  ///< floats
  bool has_status = false;
  bool has_values = false;
  bool has_sums = false;
  bool has_report = false;
  bool has_summaries = false;
};

}  // namespace svmc::cuda

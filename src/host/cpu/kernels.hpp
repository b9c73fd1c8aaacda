// The CPU engine's inner loops. Their sources are compiled once for each instruction set, and export only these tables.
#pragma once

#include "math/state.hpp"

namespace svmc::cpu {

/// What every kernel is given.
struct Job {
  const math::Layout& model;
  const math::State<float>& state;
  float* scratch;  ///< this thread's: scratch_size floats
};

/// A run of particles that starts a tile.
struct Chunk {
  std::uint32_t begin;
  std::uint32_t end;
};

constexpr std::uint32_t kLargestChunk = 1024;
constexpr int kWidestTile = 16;
constexpr int kMostLaneSums = 2048;  ///< the parameters whose gradient may be kept lane by lane

/// The parts of a thread's scratch, in floats.
struct Scratch {
  SVMC_INLINE static std::size_t weights() { return 0; }
  SVMC_INLINE static std::size_t ancestors() { return kLargestChunk; }
  SVMC_INLINE static std::size_t work() { return ancestors() + kLargestChunk + kWidestTile; }
  /// Room for a record, a chunk's moments or its gradient.
  SVMC_INLINE static std::size_t spare(const math::Layout& model) {
    return work() + std::size_t{2} * kWidestTile * model.work.size;
  }
  SVMC_INLINE static std::size_t size(const math::Layout& model) {
    return spare(model) + std::size_t{kWidestTile} * (model.record.size + math::Summary::size(model) + kMostLaneSums);
  }
};

using Advance = void (*)(const Job&, Chunk, float* summary);

struct Kernels {
  int width;
  void (*open_row)(const Job&);
  void (*learn_proposal)(const Job&);
  void (*expect_observation)(const Job&, Chunk, float* sums);
  Advance advance;
  void (*close_row)(const Job&, int summaries, int sum_slices);
  /// Continues the running sum of the weights from `before`, and returns its end.
  std::uint64_t (*accumulate_weights)(const Job&, Chunk, std::uint64_t before);
  void (*score_model)(const Job&, Chunk, float* sums);
  void (*learn_model)(const Job&, int sum_slices);
  void (*probe)(const Job&, Chunk, float* sums);
  void (*decode)(const Job&, Chunk, float* sums);
  void (*rebase)(const Job&, Chunk);
};

struct SizedKernels {
  /// One that was compiled for this model's sizes, or null. It cannot take a trial's first row.
  Advance (*advance_for)(const math::Layout& model);
};

}  // namespace svmc::cpu

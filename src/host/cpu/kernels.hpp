// The CPU engine's inner loops. Their sources are compiled once for each instruction set, and export only these tables.
#pragma once

#include "math/survey.hpp"

namespace svmc::cpu {

/// What every kernel is given. S is float for maps, and double for a mechanism.
template <class S>
struct Job {
  const math::Layout& model;
  const math::State<S>& state;
  S* scratch;  ///< this thread's
};

/// A run of particles that starts a tile.
struct Chunk {
  std::uint32_t begin;
  std::uint32_t end;
};

constexpr std::uint32_t kLargestChunk = 1024;
template <class S>
constexpr int kWidestTile = sizeof(S) == sizeof(float) ? 16 : 32;
template <class S>
constexpr int kMostLaneSums = sizeof(S) == sizeof(float) ? 2048
                                                         : 0;  ///< parameters whose gradient may be kept by lanes

/// The parts of a thread's scratch.
template <class S>
struct Scratch {
  SVMC_INLINE static std::size_t weights() { return 0; }
  SVMC_INLINE static std::size_t ancestors() { return kLargestChunk; }
  SVMC_INLINE static std::size_t work() { return ancestors() + kLargestChunk + kWidestTile<S>; }
  /// Room for a record, a chunk's moments or its gradient.
  SVMC_INLINE static std::size_t spare(const math::Layout& model) {
    return work() + std::size_t{2} * kWidestTile<S> * model.work.size;
  }
  SVMC_INLINE static std::size_t size(const math::Layout& model) {
    return spare(model) +
           std::size_t{kWidestTile<S>} * (model.record.size + math::Summary::size(model) + kMostLaneSums<S>);
  }
};

/// The chunk's number is that of its summary.
template <class S>
using Advance = void (*)(const Job<S>&, Chunk, int number);

/// Those that only maps need are null for a mechanism.
template <class S>
struct Kernels {
  using Sum = void (*)(const Job<S>&, Chunk, S* sums);

  int width;
  void (*open_row)(const Job<S>&);
  Sum expect_observation;
  Advance<S> advance;
  void (*close_row)(const Job<S>&, int summaries, int sum_slices);
  /// Continues the running sum of the weights from `before`, and returns its end.
  std::uint64_t (*accumulate_weights)(const Job<S>&, Chunk, std::uint64_t before);
  Sum score_model;
  void (*learn_model)(const Job<S>&, int sum_slices);
  Sum decode;
  void (*draw_paths)(const Job<S>&, Chunk);
  math::TwoSums (*sum_moments)(const Job<S>&, int round, int entry, math::Stride);
  void (*learn_proposal)(const Job<S>&) = nullptr;
  Sum probe = nullptr;
  void (*rebase)(const Job<S>&, Chunk) = nullptr;
};

struct SizedKernels {
  /// One that was compiled for this model's sizes, or null. It cannot take a trial's first row.
  Advance<float> (*advance_for)(const math::Layout& model);
};

}  // namespace svmc::cpu

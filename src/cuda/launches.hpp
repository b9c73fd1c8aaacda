// The kernels, as plain functions that enqueue and return. None waits or allocates, so all can be captured in a graph.
#pragma once

#include <cuda_runtime_api.h>

#include "math/encoding.hpp"
#include "math/state.hpp"

namespace svmc::cuda {

constexpr int kWarp = 32;
constexpr int kMostWarps = 4;  ///< in a block

struct Job {
  const math::Layout& model;
  const math::State<float>& state;
  cudaStream_t stream;
};

/// How a kernel covers the cloud. Each warp takes a tile at a time, so the grid need not grow with the particles.
struct Pass {
  int blocks = 1;
  int warps = 1;  ///< in a block
  int work = 0;   ///< floats of scratch for a tile
  int tally = 0;  ///< floats for a warp's running moments
  /// Null when the values, the scratch and the tallies all fit in shared memory.
  float* global_work = nullptr;
  float* global_tallies = nullptr;
  bool work_by_tile = false;  ///< each tile keeps its scratch, from one launch to the next

  std::size_t shared_bytes(const math::Layout& model) const {
    return sizeof(float) * (model.values + static_cast<std::size_t>(warps) * (work + tally));
  }
};

// team_kernels.cu: one block each.
void open_row(const Job& job);
void learn_proposal(const Job& job);
void close_row(const Job& job, int summaries, int sum_slices);
void learn_model(const Job& job, int sum_slices);

// advance_kernel.cu. `ancestors` is null for systematic resampling, which the kernel searches for itself.
void advance(const Job& job, const Pass& pass, const std::uint32_t* ancestors, unsigned stages);

/// Whether this build holds code that the current device can run.
cudaError_t probe_kernels();

// cloud_kernels.cu
void expect_observation(const Job& job, const Pass& pass);
void score_model(const Job& job, const Pass& pass);
void probe(const Job& job, const Pass& pass);
void decode(const Job& job, const Pass& pass);
void rebase(const Job& job, const Pass& pass);

/// Adds the bias to a hidden layer's product, which cuBLAS has left in each tile's scratch, and activates it.
void activate_layer(const Job& job, const Pass& pass, const math::Map& map, int layer);

/// Encodes rows that are already on the device, as the host's RowEncoder would.
void encode_rows(const Job& job, const math::Encoding& encoding, const float* observations, const float* inputs,
                 int rows, bool restart);

// scan_kernels.cu: all that needs CUB or Thrust.
std::size_t scan_bytes(std::uint32_t particles);
void accumulate_weights(const Job& job, void* scratch, std::size_t bytes);
void find_ancestors(const Job& job, std::uint32_t* ancestors);

}  // namespace svmc::cuda

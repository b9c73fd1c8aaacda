// The kernels that are built with the library. No function here waits or allocates, so all can be captured in a graph.
#pragma once

#include <cuda_runtime_api.h>

#include "cuda/arguments.hpp"
#include "math/encoding.hpp"

namespace svmc::cuda {

struct Job {
  const math::Layout& model;
  const math::State<float>& state;
  cudaStream_t stream;
};

// The general kernels, which serve any model. Each takes Arguments and then a Layout.
const void* team_kernel(Program program);
const void* advance_kernel(bool shared);
const void* cloud_kernel(Program program);

// small_kernels.cu

/// Adds the first `count` entries of so many slices of the sums into the first slice.
void merge_slices(const Job& job, int slices, int count);

/// Adds the bias to a hidden layer's product, which cuBLAS has left in each tile's scratch, and activates it.
void activate_layer(const Job& job, const Pass& pass, const math::Map& map, int layer);

// These two read and write the host's pinned memory, which for a few rows is sooner done than a copy is begun.

/// Starts a batch of encoded rows.
void take_rows(const Job& job, const double* constants, const float* values, int rows);

/// Ends one, with the Status's cursor and halt, and the reports of the rows that fitted.
void give_reports(const Job& job, math::Status* status, double* reports, int rows);

/// Starts a batch of rows that are already on the device. It encodes them as the host's RowEncoder would.
void encode_rows(const Job& job, const math::Encoding& encoding, const float* observations, const float* inputs,
                 int rows, bool restart);

// scan_kernels.cu: all that needs CUB or Thrust.
std::size_t scan_bytes(std::uint32_t particles);
/// Between steps. Within one, close_row does it.
void accumulate_weights(const Job& job, void* scratch, std::size_t bytes);
/// What residual resampling needs besides. Returns its launches.
int accumulate_entitlements(const Job& job, void* scratch, std::size_t bytes);
void find_ancestors(const Job& job, std::uint32_t* ancestors);

}  // namespace svmc::cuda

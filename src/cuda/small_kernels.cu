// The kernels that gain nothing from being compiled for a model.
#include "cuda/launches.hpp"
#include "cuda/runtime.hpp"
#include "cuda/warp_lanes.cuh"

namespace svmc::cuda {
namespace {

/// A block takes 32 entries, a lane each. Its warps share out the slices, and then turn about to take an entry each.
__global__ void __launch_bounds__(kWarp* kWarp) merge_kernel(float* sums, int size, int slices, int count) {
  __shared__ float parts[kWarp][kWarp + 1];
  float* const entries = sums + blockIdx.x * kWarp;
  const int left = count - static_cast<int>(blockIdx.x) * kWarp;
  float part = 0;
  for (int slice = warp(); slice < slices && lane() < left; slice += kWarp)
    part += entries[static_cast<std::size_t>(slice) * size + lane()];
  parts[warp()][lane()] = part;
  __syncthreads();
  const float whole = warp_sum(parts[lane()][warp()]);
  if (lane() == 0 && warp() < left) entries[warp()] = whole;
}

/// A warp a tile.
__global__ void activate_kernel(const float* bias, float* units, int rows, int tile_step, math::Activation activation) {
  const Column out = WarpLanes::array(units + static_cast<std::size_t>(blockIdx.x) * tile_step);
  for (int row = 0; row < rows; ++row) out[row] = math::activate(activation, out[row] + bias[row]);
}

constexpr int kCopyThreads = 256;

int copy_blocks(int count) { return (count + kCopyThreads - 1) / kCopyThreads; }

__device__ void start_batch(math::Status& status) {
  status.cursor = 0;
  status.halted = false;
}

__global__ void take_kernel(const __grid_constant__ math::State<float> state, const double* constants,
                            const float* values, int rows, int count) {
  const int i = static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x);
  const double constant = i < rows ? constants[i] : 0;
  if (i < count) state.rows[i] = values[i];
  if (i < rows) state.row_constants[i] = constant;
  if (i == 0) start_batch(*state.status);
}

__global__ void give_kernel(const __grid_constant__ math::State<float> state, math::Status* status, double* reports,
                            int report_size) {
  const int i = static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x);
  if (i < state.status->cursor * report_size) reports[i] = state.reports[i];
  if (i > 0) return;
  status->cursor = state.status->cursor;
  status->halted = state.status->halted;
}

/// A warp a row. A value that the model could not have produced makes the row's constant NaN, which halts the filter.
__global__ void encode_kernel(const __grid_constant__ math::Layout model,
                              const __grid_constant__ math::State<float> state, math::Encoding encoding,
                              const float* observations, const float* inputs, bool restart) {
  const std::size_t index = blockIdx.x;
  float* const row = state.rows + index * model.row.size - model.row.restart;
  double constant = 0;
  float seen = 0;
  for (int i = lane(); i < model.inputs; i += kWarp) {
    const float u = inputs[index * model.inputs + i];
    row[model.row.inputs + i] = static_cast<float>(encoding.inner(model.channels + i, u));
    if (!math::is_finite(u)) constant = NAN;
  }
  for (int c = lane(); c < model.channels; c += kWarp) {
    const double y = observations[index * model.channels + c];
    seen += math::is_missing(y) ? 0 : 1;
    row[model.row.observation + c] = static_cast<float>(encoding.inner(c, y));
    const auto channel = math::Channel<float>::of(model, state.values, c);
    constant += math::is_possible(channel.family, channel.trials, y)
                    ? encoding.constant(channel.family, channel.trials, c, y)
                    : NAN;
  }
  constant = warp_sum(constant);
  seen = warp_sum(seen);
  if (lane() != 0) return;
  if (index == 0) start_batch(*state.status);
  row[model.row.restart] = restart && index == 0 ? 1 : 0;
  row[model.row.seen] = seen;
  state.row_constants[index] = constant;
}

}  // namespace

void merge_slices(const Job& job, int slices, int count) {
  merge_kernel<<<warps_for(count), kWarp * kWarp, 0, job.stream>>>(job.state.sums, job.state.sums_size, slices, count);
  check(cudaGetLastError(), "merging sums");
}

void activate_layer(const Job& job, const Pass& pass, const math::Map& map, int layer) {
  activate_kernel<<<warps_for(job.model.particles), kWarp, 0, job.stream>>>(
      job.state.values + map.layers[layer].used_bias,
      pass.global_work + static_cast<std::size_t>(map.layers[layer + 1].input) * kWarp, map.layers[layer].rows,
      pass.work, map.activation);
  check(cudaGetLastError(), "activating a layer");
}

void take_rows(const Job& job, const double* constants, const float* values, int rows) {
  const int count = rows * job.model.row.size;
  take_kernel<<<copy_blocks(count), kCopyThreads, 0, job.stream>>>(job.state, constants, values, rows, count);
  check(cudaGetLastError(), "taking rows");
}

void give_reports(const Job& job, math::Status* status, double* reports, int rows) {
  const int size = math::Report::size(job.model);
  give_kernel<<<copy_blocks(rows * size), kCopyThreads, 0, job.stream>>>(job.state, status, reports, size);
  check(cudaGetLastError(), "giving reports");
}

void encode_rows(const Job& job, const math::Encoding& encoding, const float* observations, const float* inputs,
                 int rows, bool restart) {
  encode_kernel<<<rows, kWarp, 0, job.stream>>>(job.model, job.state, encoding, observations, inputs, restart);
  check(cudaGetLastError(), "encoding rows");
}

}  // namespace svmc::cuda

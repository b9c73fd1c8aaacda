// The kernels that gain nothing from being compiled for a model.
#include "cuda/launches.hpp"
#include "cuda/runtime.hpp"
#include "cuda/warp_lanes.cuh"

namespace svmc::cuda {
namespace {

/// A block takes 32 entries, a lane each. Its warps share out the slices, and then turn about to take an entry each.
template <class S>
__global__ void __launch_bounds__(kWarp* kWarp)
    merge_kernel(S* sums, Members members, int size, int slices, int count) {
  __shared__ S parts[kWarp][kWarp + 1];
  math::shift(members.offset(blockIdx.y), sums);
  S* const entries = sums + blockIdx.x * kWarp;
  const int left = count - static_cast<int>(blockIdx.x) * kWarp;
  S part = 0;
  for (int slice = warp(); slice < slices && lane() < left; slice += kWarp)
    part += entries[static_cast<std::size_t>(slice) * size + lane()];
  parts[warp()][lane()] = part;
  __syncthreads();
  const S whole = warp_sum(parts[lane()][warp()]);
  if (lane() == 0 && warp() < left) entries[warp()] = whole;
}

/// A warp a tile.
__global__ void activate_kernel(const float* bias, float* units, int rows, int tile_step, math::Activation activation) {
  const Column out = WarpLanes::array(units + static_cast<std::size_t>(blockIdx.x) * tile_step);
  for (int row = 0; row < rows; ++row) out[row] = math::activate(activation, out[row] + bias[row]);
}

constexpr int kCopyThreads = 256;

int copy_blocks(int count) { return (count + kCopyThreads - 1) / kCopyThreads; }

template <class S>
__global__ void take_kernel(const __grid_constant__ math::State<S> bank, Members members, Mailbox mailbox, int rows,
                            int row_size) {
  const math::State<S> state = bank.shifted(members.offset(blockIdx.y));
  const int i = static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x);
  if (members.count > 1) rows = mailbox.part<math::Status>(blockIdx.y)->rows;
  const double constant = i < rows ? mailbox.part<double>(blockIdx.y, mailbox.constants)[i] : 0;
  if (i < rows * row_size) state.rows[i] = mailbox.part<S>(blockIdx.y, mailbox.rows)[i];
  if (i < rows) state.row_constants[i] = constant;
  if (i > 0) return;
  state.status->rows = rows;
  state.status->cursor = 0;
  state.status->halted = false;
}

/// A member that only waited for the others has not halted.
__global__ void give_kernel(math::Status* status, double* reports, Members members, Mailbox mailbox, int report_size) {
  math::shift(members.offset(blockIdx.y), status, reports);
  const int i = static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x);
  if (i < status->cursor * report_size) mailbox.part<double>(blockIdx.y, mailbox.reports)[i] = reports[i];
  if (i > 0) return;
  mailbox.part<math::Status>(blockIdx.y)->cursor = status->cursor;
  status->halted = status->cursor < status->rows;
}

/// A warp a lineage.
__global__ void lineage_kernel(const __grid_constant__ math::Layout model,
                               const __grid_constant__ math::State<float> bank, Members members, Mailbox mailbox) {
  const unsigned member = members.first + blockIdx.y;
  const math::State<float> state = bank.shifted(members.offset(blockIdx.y));
  if (state.status->halted) return;
  for (int i = static_cast<int>(threadIdx.x); i < model.values; i += math::kLineages * kWarp)
    mailbox.part<float>(member, mailbox.values)[i] = state.values[i];
  if (model.learning.generations > 0)
    math::trace_lineage(model, state, kWarp, warp(), mailbox.part<float>(member, mailbox.lineages), lane(), kWarp);
}

}  // namespace

void merge_slices(const Job& job, int slices, int count) {
  const dim3 grid(warps_for(count), job.members.count);
  job.typed([&](const auto& state) {
    merge_kernel<<<grid, kWarp * kWarp, 0, job.stream>>>(state.sums, job.members, state.sums_size, slices, count);
  });
  check(cudaGetLastError(), "merging sums");
}

void activate_layer(const Job& job, const Pass<void>& pass, const math::Map& map, int layer) {
  activate_kernel<<<warps_for(job.model.particles), kWarp, 0, job.stream>>>(
      static_cast<float*>(job.state.values) + map.layers[layer].used_bias,
      static_cast<float*>(pass.global_work) + static_cast<std::size_t>(map.layers[layer + 1].input) * kWarp,
      map.layers[layer].rows, pass.work, map.activation);
  check(cudaGetLastError(), "activating a layer");
}

void take_rows(const Job& job, const Mailbox& mailbox, int rows) {
  const dim3 grid(copy_blocks(rows * job.model.row.size), job.members.count);
  job.typed([&](const auto& state) {
    take_kernel<<<grid, kCopyThreads, 0, job.stream>>>(state, job.members, mailbox, rows, job.model.row.size);
  });
  check(cudaGetLastError(), "taking rows");
}

void give_reports(const Job& job, const Mailbox& mailbox, int rows) {
  const int size = math::Report::size(job.model);
  const dim3 grid(copy_blocks(rows * size), job.members.count);
  give_kernel<<<grid, kCopyThreads, 0, job.stream>>>(job.state.status, job.state.reports, job.members, mailbox, size);
  check(cudaGetLastError(), "giving reports");
}

void give_lineages(const Job& job, const Mailbox& mailbox) {
  lineage_kernel<<<dim3(1, job.members.count), math::kLineages * kWarp, 0, job.stream>>>(
      job.model, std::bit_cast<math::State<float>>(job.state), job.members, mailbox);
  check(cudaGetLastError(), "tracing lineages");
}

}  // namespace svmc::cuda

// The kernels that write arrays for the caller.
#include "cuda/block_team.cuh"
#include "cuda/launches.hpp"
#include "cuda/runtime.hpp"
#include "cuda/tables.cuh"

namespace svmc::cuda {
namespace {

constexpr unsigned kThreads = 256;

unsigned blocks_for(std::size_t count) { return static_cast<unsigned>((count + kThreads - 1) / kThreads); }
__device__ std::size_t thread_index() { return std::size_t{blockIdx.x} * kThreads + threadIdx.x; }

/// A warp a row.
__global__ void estimate_kernel(const __grid_constant__ math::Layout model, const math::Status* status,
                                const double* reports, math::Encoding encoding, double* log_evidence, double* ess,
                                math::EstimateParts parts) {
  const std::size_t row = blockIdx.x;
  if (static_cast<int>(row) >= status->cursor) return;
  const double* const report = reports + row * math::Report::size(model);
  math::write_estimate(BlockTeam<WideWarpLanes>{kWarp}, model, encoding, report, parts.of_row(model, row));
  if (lane() != 0) return;
  log_evidence[row] = report[math::Report::log_evidence];
  ess[row] = report[math::Report::ess];
}

__global__ void widen_kernel(DeviceTable table, double* out) {
  const std::size_t i = thread_index();
  if (i < table.rows * table.columns) out[i] = entry(table, i / table.columns, i % table.columns);
}

struct Unpacking {
  std::size_t particles;
  std::size_t dim;
  std::size_t tile_stride;
  double log_total;
  const double* frame;
  double* states;
  double* weights;
};

template <class S>
__global__ void unpack_kernel(const S* records, const S* log_weights, Unpacking to) {
  const std::size_t p = thread_index() / to.dim;
  const std::size_t i = thread_index() % to.dim;
  if (p >= to.particles) return;
  to.states[thread_index()] =
      to.frame[i] + to.frame[to.dim + i] * records[p / kWarp * to.tile_stride + i * kWarp + p % kWarp];
  if (i == 0) to.weights[p] = exp(log_weights[p] - to.log_total);
}

}  // namespace

void write_estimates(const Job& job, const math::Encoding& encoding, int rows, double* log_evidence, double* ess,
                     const math::EstimateParts& parts) {
  estimate_kernel<<<rows, kWarp, 0, job.stream>>>(job.model, job.state.status, job.state.reports, encoding,
                                                  log_evidence, ess, parts);
  check(cudaGetLastError(), "writing estimates");
}

void widen_table(const DeviceTable& table, double* out, cudaStream_t stream) {
  widen_kernel<<<blocks_for(table.rows * table.columns), kThreads, 0, stream>>>(table, out);
  check(cudaGetLastError(), "copying rows");
}

void unpack_particles(const DeviceParticles& view, const double* frame, double* states, double* weights,
                      cudaStream_t stream) {
  const Unpacking to{view.count, view.centre.size(), view.tile_stride, view.log_total, frame, states, weights};
  const unsigned blocks = blocks_for(to.particles * to.dim);
  if (view.states != nullptr)
    unpack_kernel<<<blocks, kThreads, 0, stream>>>(view.states, view.log_weights, to);
  else
    unpack_kernel<<<blocks, kThreads, 0, stream>>>(view.double_states, view.double_log_weights, to);
  check(cudaGetLastError(), "unpacking the particles");
}

}  // namespace svmc::cuda

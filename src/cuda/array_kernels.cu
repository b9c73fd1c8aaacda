// The kernels that read and write the caller's own arrays.
#include <cuda_fp16.h>

#include "cuda/launches.hpp"
#include "cuda/runtime.hpp"
#include "cuda/warp_lanes.cuh"

namespace svmc::cuda {
namespace {

constexpr unsigned kThreads = 256;

unsigned blocks_for(std::size_t count) { return static_cast<unsigned>((count + kThreads - 1) / kThreads); }
__device__ std::size_t thread_index() { return std::size_t{blockIdx.x} * kThreads + threadIdx.x; }

__device__ __forceinline__ double entry(const DeviceTable& table, std::size_t row, std::size_t column) {
  const std::ptrdiff_t at =
      static_cast<std::ptrdiff_t>(row) * table.row_step + static_cast<std::ptrdiff_t>(column) * table.column_step;
  const auto as = [&]<class T>(T /*type*/) { return static_cast<const T*>(table.data)[at]; };
  switch (table.type) {
    case NumberType::float16:
      return __half2float(as(__half{}));
    case NumberType::bfloat16:
      return __uint_as_float(unsigned{as(std::uint16_t{})} << 16);
    case NumberType::float32:
      return as(float{});
    case NumberType::float64:
      return as(double{});
    case NumberType::int8:
      return as(std::int8_t{});
    case NumberType::int16:
      return as(std::int16_t{});
    case NumberType::int32:
      return as(std::int32_t{});
    case NumberType::int64:
      return static_cast<double>(as(std::int64_t{}));
    case NumberType::uint8:
      return as(std::uint8_t{});
    case NumberType::uint16:
      return as(std::uint16_t{});
    case NumberType::uint32:
      return as(std::uint32_t{});
    default:
      return static_cast<double>(as(std::uint64_t{}));
  }
}

/// A warp a row. A value that the model could not have produced makes the row's constant NaN, which halts the filter.
template <class S>
__global__ void encode_kernel(const __grid_constant__ math::Layout model, const __grid_constant__ math::State<S> state,
                              math::Encoding encoding, DeviceTable observations, DeviceTable inputs) {
  const std::size_t index = blockIdx.x;
  S* const row = state.rows + index * model.row.size - model.row.restart;
  double constant = 0;
  float seen = 0;
  for (int i = lane(); i < model.inputs; i += kWarp) {
    const double u = entry(inputs, index, i);
    row[model.row.inputs + i] = static_cast<S>(encoding.inner(model.channels + i, u));
    if (!math::is_finite(u)) constant = NAN;
  }
  for (int c = lane(); c < model.channels; c += kWarp) {
    const double y = entry(observations, index, c);
    seen += math::is_missing(y) ? 0 : 1;
    row[model.row.observation + c] = static_cast<S>(encoding.inner(c, y));
    constant += encoding.is_possible(c, y) ? encoding.constant(model, c, y) : NAN;
  }
  constant = warp_sum(constant);
  seen = warp_sum(seen);
  if (lane() != 0) return;
  row[model.row.seen] = seen;
  state.row_constants[index] = constant;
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

void encode_rows(const Job& job, const math::Encoding& encoding, const DeviceTable& observations,
                 const DeviceTable& inputs) {
  job.typed([&](const auto& state) {
    encode_kernel<<<static_cast<unsigned>(observations.rows), kWarp, 0, job.stream>>>(job.model, state, encoding,
                                                                                      observations, inputs);
  });
  check(cudaGetLastError(), "encoding rows");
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

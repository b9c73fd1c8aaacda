// The arrays of svmc/device.hpp.
#include <algorithm>

#include "cuda/cuda_engine.hpp"
#include "cuda/device.hpp"
#include "cuda/launches.hpp"
#include "cuda/runtime.hpp"

namespace svmc {
namespace {

/// The device must be current. cudaFree waits for all its streams, so no reader loses the values.
DeviceMatrix allocate_matrix(std::size_t rows, std::size_t columns) {
  const std::size_t bytes = std::max<std::size_t>(rows * columns, 1) * sizeof(double);
  const std::shared_ptr<void> memory = cuda::allocate(bytes, "allocating an array");
  return {rows, columns, std::static_pointer_cast<double>(memory)};
}

/// It is made and freed in the stream's order, so it holds up no other stream.
auto scratch(std::size_t count, cudaStream_t stream) {
  void* memory = nullptr;
  cuda::check(cudaMallocAsync(&memory, count * sizeof(double), stream), "allocating an array");
  const auto release = [stream](double* values) { cudaFreeAsync(values, stream); };
  return std::unique_ptr<double, decltype(release)>(static_cast<double*>(memory), release);
}

void copy(double* to, const double* from, std::size_t count, cudaMemcpyKind kind, cudaStream_t stream) {
  if (count > 0) cuda::check(cudaMemcpyAsync(to, from, count * sizeof(double), kind, stream), "copying an array");
}

void wait(cudaStream_t stream) { cuda::check(cudaStreamSynchronize(stream), "waiting for an array"); }

}  // namespace

void wait_for_default_stream(int device) {
  const cuda::OnDevice on_device(device);
  wait(nullptr);
}

DeviceMatrix to_device(const Matrix& matrix, int device, void* stream) {
  const cuda::OnDevice on_device(device);
  auto* const queue = static_cast<cudaStream_t>(stream);
  DeviceMatrix made = allocate_matrix(matrix.rows, matrix.columns);
  copy(made.values.get(), matrix.values.data(), matrix.rows * matrix.columns, cudaMemcpyHostToDevice, queue);
  wait(queue);
  return made;
}

Matrix to_host(const DeviceTable& table, int device, void* stream) {
  Matrix made{table.rows, table.columns, std::vector<double>(table.rows * table.columns)};
  if (made.values.empty()) return made;
  const cuda::OnDevice on_device(device);
  auto* const queue = static_cast<cudaStream_t>(stream);
  auto wide = scratch(made.values.size(), queue);
  cuda::widen_table(table, wide.get(), queue);
  copy(made.values.data(), wide.get(), made.values.size(), cudaMemcpyDeviceToHost, queue);
  wide.reset();
  wait(queue);
  return made;
}

ParticlesOnDevice unpack_particles(const DeviceParticles& view, int device, void* stream) {
  const cuda::OnDevice on_device(device);
  auto* const queue = static_cast<cudaStream_t>(stream);
  const std::size_t dim = view.centre.size();
  ParticlesOnDevice made{allocate_matrix(view.count, dim), allocate_matrix(view.count, 1)};
  auto frame = scratch(2 * dim, queue);
  copy(frame.get(), view.centre.data(), dim, cudaMemcpyHostToDevice, queue);
  copy(frame.get() + dim, view.scale.data(), dim, cudaMemcpyHostToDevice, queue);
  cuda::unpack_particles(view, frame.get(), made.states.values.get(), made.weights.values.get(), queue);
  frame.reset();
  wait(queue);
  return made;
}

}  // namespace svmc

// The caller's own stream and device memory, on a real GPU and on the virtual one alike.
#pragma once

#include <gtest/gtest.h>

#include "common/every_backend.hpp"
#include "common/problems.hpp"
#include "cuda/runtime.hpp"

namespace svmc::test {

class OnCuda : public testing::Test {
 protected:
  void SetUp() override {
    need_cuda();
    if (IsSkipped() || HasFailure()) return;
    stream_ = cuda::make<cuda::Stream>(
        "testing", [](cudaStream_t* made) { return cudaStreamCreateWithFlags(made, cudaStreamNonBlocking); });
  }

  Options options() const { return {.backend = Backend::cuda, .particles = 70, .stream = stream_.get()}; }

  /// Enqueues the copy, and does not wait for it.
  template <class T>
  const T* upload(const std::vector<T>& values) {
    const std::size_t bytes = values.size() * sizeof(T);
    void* const copy = blocks_.emplace_back(cuda::allocate(bytes, "testing")).get();
    cudaMemcpyAsync(copy, values.data(), bytes, cudaMemcpyHostToDevice, stream_.get());
    return static_cast<const T*>(copy);
  }
  const float* upload(const Matrix& matrix) {
    return upload(std::vector<float>(matrix.values.begin(), matrix.values.end()));
  }

  DeviceTable table(const Matrix& matrix) {
    if (matrix.values.empty()) return {};
    return {upload(matrix.values), NumberType::float64, matrix.rows, matrix.columns, std::ssize(matrix.row(0))};
  }

  /// Of six numbers in two rows, stored by columns from the last.
  template <class T>
  std::vector<double> read_back(NumberType type, const std::vector<T>& values) {
    return to_host(DeviceTable{upload(values) + 4, type, 2, 3, 1, -2}.part(1, 1), 0, stream_.get()).values;
  }

  template <class T>
  T download(const T* place) const {
    T value = 0;
    cudaMemcpyAsync(&value, place, sizeof value, cudaMemcpyDeviceToHost, stream_.get());
    cudaStreamSynchronize(stream_.get());
    return value;
  }

 private:
  cuda::Stream stream_;
  std::vector<cuda::DeviceMemory> blocks_;
};

}  // namespace svmc::test

// A stand-in for the few cuBLAS calls that the engine makes. It checks their arguments by NVIDIA's documented rules,
// and the memory they touch as it would a kernel's.
#pragma GCC visibility push(default)
#include <cublas_v2.h>
#pragma GCC visibility pop

#include <algorithm>

#include "device.hpp"
#include "global_memory.hpp"

// NOLINTBEGIN(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
struct cublasContext {
  cudaStream_t stream = nullptr;
  bool has_workspace = false;
};

namespace {

/// A matrix on the device, stored by columns.
struct Operand {
  const float* data;
  int leading;
  long long stride;
  bool transposed = false;

  float& at(long long batch, long long row, long long column, bool write = false) const {
    const float* const entry = data + batch * stride + (transposed ? row * leading + column : column * leading + row);
    return *reinterpret_cast<float*>(
        vgpu::GlobalMemory::get().access(reinterpret_cast<std::uint64_t>(entry), sizeof(float), write));
  }
};

void require(bool condition, const char* rule) {
  if (!condition) vgpu::fault(std::string("cuBLAS: ") + rule);
}

template <class Body>
cublasStatus_t blas_call(Body body) {
  return vgpu::call(body) == cudaSuccess ? CUBLAS_STATUS_SUCCESS : CUBLAS_STATUS_INTERNAL_ERROR;
}

}  // namespace

cublasStatus_t cublasCreate_v2(cublasHandle_t* handle) {
  return blas_call([&] {
    vgpu::forbid_in_capture("cublasCreate");
    ++vgpu::open_handles();
    *handle = new cublasContext;
  });
}

cublasStatus_t cublasDestroy_v2(cublasHandle_t handle) {
  vgpu::releasing_call([&] {
    vgpu::synchronize_device();
    --vgpu::open_handles();
    delete handle;
  });
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetStream_v2(cublasHandle_t handle, cudaStream_t stream) {
  return blas_call([&] { *handle = {stream, false}; });
}

cublasStatus_t cublasSetWorkspace_v2(cublasHandle_t handle, void* workspace, std::size_t /*bytes*/) {
  return blas_call([&] {
    require(vgpu::GlobalMemory::get().contains(workspace) && reinterpret_cast<std::uint64_t>(workspace) % 256 == 0,
            "a workspace must be device memory aligned to 256 bytes");
    handle->has_workspace = true;
  });
}

cublasStatus_t cublasSgemmStridedBatched(cublasHandle_t handle, cublasOperation_t turn_a, cublasOperation_t turn_b,
                                         int m, int n, int k, const float* alpha, const float* a_data, int lda,
                                         long long stride_a, const float* b_data, int ldb, long long stride_b,
                                         const float* beta,
                                         float* c_data,  // NOLINT(readability-non-const-parameter)
                                         int ldc, long long stride_c, int batches) {
  return blas_call([&] {
    const Operand a{a_data, lda, stride_a, turn_a != CUBLAS_OP_N};
    const Operand b{b_data, ldb, stride_b, turn_b != CUBLAS_OP_N};
    const Operand c{c_data, ldc, stride_c};
    require(std::min({m, n, k, batches}) >= 0, "a size is negative");
    require(
        lda >= std::max(1, a.transposed ? k : m) && ldb >= std::max(1, b.transposed ? n : k) && ldc >= std::max(1, m),
        "a leading dimension is too small");
    require(batches < 2 || std::abs(stride_c) >= static_cast<long long>(ldc) * (n - 1) + m,
            "the results of a batch overlap");
    require(handle->has_workspace || !vgpu::is_capturing(handle->stream),
            "with no workspace of its own it would allocate during capture");
    vgpu::enqueue(handle->stream, [=, scale = *alpha, keep = *beta] {
      ++vgpu::counters().blas_calls;
      for (long long entry = 0; entry < static_cast<long long>(batches) * m * n; ++entry) {
        const long long batch = entry / m / n;
        const long long row = entry % m;
        const long long column = entry / m % n;
        float sum = 0;
        for (int i = 0; i < k; ++i) sum += a.at(batch, row, i) * b.at(batch, i, column);
        const float result = scale * sum + (keep != 0 ? keep * c.at(batch, row, column) : 0);
        c.at(batch, row, column, true) = result;
      }
    });
  });
}
// NOLINTEND(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)

#include "cuda/blas.hpp"

#include <cublas_v2.h>
#include <dlfcn.h>

#include "support/text.hpp"

namespace svmc::cuda {
namespace {

/// A program that has linked cuBLAS itself keeps its own copy.
template <class Function>
Function* find(const char* name) {
  static void* const library = ::dlsym(RTLD_DEFAULT, "cublasCreate_v2") != nullptr
                                   ? RTLD_DEFAULT
                                   : ::dlopen(concat("libcublas.so.", CUBLAS_VER_MAJOR).c_str(), RTLD_NOW | RTLD_LOCAL);
  return reinterpret_cast<Function*>(::dlsym(library, name));
}

struct Calls {
  decltype(cublasCreate_v2)* create = find<decltype(cublasCreate_v2)>("cublasCreate_v2");
  decltype(cublasDestroy_v2)* destroy = find<decltype(cublasDestroy_v2)>("cublasDestroy_v2");
  decltype(cublasSetStream_v2)* set_stream = find<decltype(cublasSetStream_v2)>("cublasSetStream_v2");
  decltype(cublasSetWorkspace_v2)* set_workspace = find<decltype(cublasSetWorkspace_v2)>("cublasSetWorkspace_v2");
  decltype(cublasSgemmStridedBatched)* multiply =
      find<decltype(cublasSgemmStridedBatched)>("cublasSgemmStridedBatched");
};

const Calls& calls() {
  static const Calls found;
  return found;
}

void check_blas(cublasStatus_t status, const char* doing) {
  if (status != CUBLAS_STATUS_SUCCESS)
    refuse<DeviceError>("cuBLAS failed while ", doing, ", with status ", static_cast<int>(status), ".");
}

}  // namespace

bool Blas::available() { return calls().create != nullptr && calls().set_workspace != nullptr; }

Blas::Blas(cudaStream_t stream, void* workspace)
    : handle_(nullptr, [](cublasContext* handle) { calls().destroy(handle); }) {
  cublasHandle_t handle = nullptr;
  check_blas(calls().create(&handle), "starting");
  handle_.reset(handle);
  check_blas(calls().set_stream(handle, stream), "taking its stream");  // first, since it resets the workspace
  check_blas(calls().set_workspace(handle, workspace, kWorkspaceBytes), "taking its workspace");
}

void Blas::multiply_tiles(const Job& job, const Pass& pass, const math::Layer& layer, int output) const {
  const float one = 1;
  const float zero = 0;
  const auto tiles = static_cast<int>((job.model.particles + kWarp - 1) / kWarp);
  const auto in_tile = [&](int offset) { return pass.global_work + static_cast<std::size_t>(offset) * kWarp; };
  check_blas(calls().multiply(handle_.get(), CUBLAS_OP_N, CUBLAS_OP_N, kWarp, layer.rows, layer.columns, &one,
                              in_tile(layer.input), kWarp, pass.work, job.state.values + layer.weights, layer.columns,
                              0, &zero, in_tile(output), kWarp, pass.work, tiles),
             "multiplying");
}

}  // namespace svmc::cuda

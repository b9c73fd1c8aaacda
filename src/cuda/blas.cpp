#include "cuda/blas.hpp"

#include <cublas_v2.h>

#include "cuda/library.hpp"
#include "cuda/replay.hpp"
#include "support/text.hpp"

namespace svmc::cuda {
namespace {

struct Calls {
  Library library{concat("libcublas.so.", CUBLAS_VER_MAJOR), "cublasCreate_v2"};
  SVMC_FIND(create, cublasCreate_v2);
  SVMC_FIND(destroy, cublasDestroy_v2);
  SVMC_FIND(set_stream, cublasSetStream_v2);
  SVMC_FIND(set_workspace, cublasSetWorkspace_v2);
  SVMC_FIND(multiply, cublasSgemmStridedBatched);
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

Blas::Blas(void* workspace)
    : handle_(nullptr,
              [](cublasContext* handle) {
                const std::scoped_lock no_capture(capture_lock());  // it waits for the whole device
                calls().destroy(handle);
              }),
      workspace_(workspace) {
  cublasHandle_t handle = nullptr;
  check_blas(calls().create(&handle), "starting");
  handle_.reset(handle);
}

void Blas::multiply_tiles(const Job& job, const Pass<void>& pass, const math::Layer& layer, int output) const {
  check_blas(calls().set_stream(handle_.get(), job.stream),
             "taking its stream");  // first, since it resets the workspace
  check_blas(calls().set_workspace(handle_.get(), workspace_, kWorkspaceBytes), "taking its workspace");
  const float one = 1;
  const float zero = 0;
  const auto tiles = warps_for(job.model.particles);
  const auto in_tile = [&](int offset) {
    return static_cast<float*>(pass.global_work) + static_cast<std::size_t>(offset) * kWarp;
  };
  check_blas(
      calls().multiply(handle_.get(), CUBLAS_OP_N, CUBLAS_OP_N, kWarp, layer.rows, layer.columns, &one,
                       in_tile(layer.input), kWarp, pass.work, static_cast<float*>(job.state.values) + layer.weights,
                       layer.columns, 0, &zero, in_tile(output), kWarp, pass.work, tiles),
      "multiplying");
}

}  // namespace svmc::cuda

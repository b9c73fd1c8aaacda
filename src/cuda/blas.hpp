// cuBLAS, opened on first use. Linking it would cost every user its load time and 600 MB of files.
#pragma once

#include <cstddef>
#include <memory>

#include "cuda/launches.hpp"

struct cublasContext;

namespace svmc::cuda {

class Blas {
 public:
  static constexpr std::size_t kWorkspaceBytes = std::size_t{4} << 20;

  /// False if the library is not installed; the fused kernel then does the products itself.
  static bool available();

  /// With a workspace of its own cuBLAS need not allocate, which it could not do while a graph is captured.
  explicit Blas(void* workspace);

  /// For each tile, work[output…] ← weights · work[input…]. A tile is a matrix with a row for each lane, stored by
  /// columns, so the whole cloud is one strided batch.
  void multiply_tiles(const Job& job, const Pass<void>& pass, const math::Layer& layer, int output) const;

 private:
  std::unique_ptr<cublasContext, void (*)(cublasContext*)> handle_;
  void* workspace_;
};

}  // namespace svmc::cuda

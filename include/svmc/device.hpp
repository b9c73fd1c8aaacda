// Arrays in a GPU's memory. A `stream` is a cudaStream_t, or null for the device's default.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "svmc/base.hpp"

namespace svmc {

enum class NumberType { float16, bfloat16, float32, float64, int8, int16, int32, int64, uint8, uint16, uint32, uint64 };

/// A view of the caller's table. Entry (r, c) lies r × row_step + c × column_step numbers from `data`.
struct DeviceTable {
  const void* data = nullptr;
  NumberType type = NumberType::float32;
  std::size_t rows = 0;
  std::size_t columns = 0;
  std::ptrdiff_t row_step = 0;
  std::ptrdiff_t column_step = 1;

  /// So many of its rows, from `first`.
  SVMC_API DeviceTable part(std::size_t first, std::size_t count) const;
};

/// A Matrix on a GPU. It is complete when it is returned, so any stream may read it.
struct DeviceMatrix {
  std::size_t rows = 0;
  std::size_t columns = 0;
  std::shared_ptr<double> values = {};
};

SVMC_API DeviceMatrix to_device(const Matrix& matrix, int device = 0, void* stream = nullptr);

/// It waits for the stream, whose work may still be producing the table.
SVMC_API Matrix to_host(const DeviceTable& table, int device = 0, void* stream = nullptr);

/// Rows that lie on the filter's GPU, row after row. Work already on `Options::stream` may still be producing them;
/// with no stream given they must be complete.
struct DeviceRecording {
  const float* observations = nullptr;
  std::size_t rows = 0;
  std::size_t channels = 0;
  const float* inputs = nullptr;
  std::size_t input_count = 0;
};

/// The particles where they lie on the GPU, valid until the next row. Coordinate i of particle p is
///
///   centre[i] + scale[i] * states[p / lanes * tile_stride + i * lanes + p % lanes]
struct DeviceParticles {
  const float* states = nullptr;
  const float* log_weights = nullptr;  ///< one a particle, not normalised
  std::size_t count = 0;
  std::size_t lanes = 0;
  std::size_t tile_stride = 0;
  std::vector<double> centre = {};
  std::vector<double> scale = {};
  /// A mechanism's particles are in double precision. It has these, and null in place of the first two.
  const double* double_states = nullptr;
  const double* double_log_weights = nullptr;
  double log_total = 0;  ///< the log of the weights' sum
};

/// A run's Estimates as the GPU wrote them: a row for each, and a part that was not asked for is empty. A row's
/// covariance and quantiles lie flat in it.
struct DeviceEstimates {
  DeviceMatrix log_evidence = {};
  DeviceMatrix ess = {};
  DeviceMatrix mean = {};
  DeviceMatrix sd = {};
  DeviceMatrix covariance = {};
  DeviceMatrix prediction = {};
  DeviceMatrix quantiles = {};
  DeviceMatrix best = {};
};

/// Filter::particles, but on the GPU. The weights are one column.
struct ParticlesOnDevice {
  DeviceMatrix states = {};
  DeviceMatrix weights = {};
};

}  // namespace svmc

// The way of the caller's rows on a device into a batch: they are checked, screened and encoded there.
#pragma once

#include <vector>

#include "cuda/launches.hpp"
#include "cuda/runtime.hpp"
#include "host/model/device_rows.hpp"

namespace svmc::cuda {

class Feed {
 public:
  /// The device must be current. `encoding` lies on it, and `capacity` is in rows.
  Feed(const math::Layout& model, const double* encoding, const DeviceRows& like, std::size_t capacity);

  /// Enqueues the kernels for so many rows from `first`, and returns their launches.
  int enqueue(const Job& job, const DeviceRows& rows, std::size_t first, std::size_t count, bool restart);

  // After the wait for the batch.
  void copy_rows(std::size_t count) const;
  std::span<const double> inputs(std::size_t row) const;

 private:
  DeviceMemory values_;
  DeviceMemory columns_;
  DeviceMemory screened_channels_;
  DeviceMemory held_inputs_;
  PinnedMemory mail_;
  std::vector<int> uploaded_columns_;
  Staging staging_;
  double* copies_ = nullptr;  ///< see DeviceRows
};

}  // namespace svmc::cuda

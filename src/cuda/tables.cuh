// An entry of the caller's table, of any type and strides.
#pragma once

#include <cuda_fp16.h>

#include <cstdint>

#include "svmc/device.hpp"

namespace svmc::cuda {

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

}  // namespace svmc::cuda

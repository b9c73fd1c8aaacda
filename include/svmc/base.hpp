// What the rest of the API is made of: the exceptions, and a plain matrix.
#pragma once

#include <cstddef>
#include <span>
#include <stdexcept>
#include <vector>

#define SVMC_API __attribute__((visibility("default")))

namespace svmc {

/// The caller's mistake. The message says where it is, what is wrong and, where it can, what to do.
class SVMC_API InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// One row was refused. The rows before it count, and the posterior is as they left it, so the caller may go on.
class SVMC_API RowError : public InputError {
 public:
  using InputError::InputError;

  /// From a call that takes whole recordings, whose message then starts "row N: ". Otherwise 0.
  std::size_t row = 0;
};

/// A row that no particle could explain.
class SVMC_API NoFitError : public RowError {
 public:
  using RowError::RowError;
};

/// A device is missing, is out of memory, or has failed.
class SVMC_API DeviceError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Numbers stored row after row.
struct Matrix {
  std::size_t rows = 0;
  std::size_t columns = 0;
  std::vector<double> values = {};

  double& operator()(std::size_t row, std::size_t column) { return values[row * columns + column]; }
  double operator()(std::size_t row, std::size_t column) const { return values[row * columns + column]; }
  std::span<const double> row(std::size_t index) const { return std::span(values).subspan(index * columns, columns); }
};

}  // namespace svmc

// A mechanism as the routines that a bank runs (math/bank.hpp).
//
// A row's values are its inputs, its channels, and for iterated filtering the sd of each varied parameter's step.
#pragma once

#include <vector>

#include "math/bank.hpp"

namespace svmc {

/// Beyond it float32 skips whole numbers.
constexpr double kLargestFloatCount = 1 << 24;

struct BankProgram {
  math::BankLayout layout;
  std::vector<math::Statement> code;
  std::vector<double> constants;
  int inputs = 0;
  bool reads_time = false;
  bool counts = false;  ///< whether it draws any, and so may need every digit of a state
};

}  // namespace svmc

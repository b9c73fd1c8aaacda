// A mechanism as the routines that a bank runs (math/bank.hpp).
//
// A row's values are its inputs, its channels, and for iterated filtering the sd of each varied parameter's step.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "math/bank.hpp"

namespace svmc {

struct BankProgram {
  math::BankLayout layout;
  std::vector<math::Statement> code;
  std::vector<double> constants;
  int inputs = 0;
  std::map<int, std::string> draws;  ///< where the user wrote each, by its statement
};

}  // namespace svmc

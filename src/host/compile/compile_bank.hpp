// From a mechanism to what a bank runs.
#pragma once

#include "host/compile/bank_program.hpp"
#include "host/model/mechanism.hpp"
#include "host/model/rows.hpp"

namespace svmc {

struct BankPurpose {
  /// The parameters that lie in the record, after the states. The rest are constants.
  std::vector<int> varied = {};
  /// Those then take a random walk on the logit of their ranges. The logits follow them in the record.
  bool perturbed = false;
  bool covariance = false;
  bool predictions = false;  ///< the expectations are each channel's mean, or an angle's cosine and sine
  bool simulation = false;   ///< in place of weighing, they are each channel's mean and a draw of it
};

BankProgram compile_bank(const Mechanism& mechanism, const BankPurpose& purpose);

/// Appends the row's values. The sds are left at 0.
void encode_row(const BankProgram& program, const RowView& row, std::vector<double>& values);

}  // namespace svmc

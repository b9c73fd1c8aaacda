// The parameters that are to be estimated, their data, and the likelihood of some of their values.
#pragma once

#include "host/mechanism/bank.hpp"
#include "svmc/parameters.hpp"

namespace svmc {

/// Both methods move on the logit of each parameter's range, where no step can leave it.
struct Estimand {
  /// It refuses a model with no range, and data with no rows.
  Estimand(Entries given, std::span<const Recording> trials, BankFactory factory);

  Index size() const { return std::ssize(varied); }
  Words names() const;

  double logit_of(Index i, double value) const;
  Vec given_values() const;
  Vec given_logits() const;
  Vec values_at(const Vec& logits) const;
  Model model_at(const Vec& values) const;

  /// Of bootstrap filters, whose seeds follow from the seed and the purpose.
  MechanismBank make_bank(std::int64_t members, std::int64_t particles, std::uint64_t seed, math::Purpose purpose,
                          bool perturbed = false) const;
  Timeline timeline_for(const MechanismBank& bank) const;

  /// A row of so many independent log evidences for each row of values.
  Mat log_evidences(const Mat& values, Index replicates, std::int64_t particles, std::uint64_t seed,
                    Words& warnings) const;

  Entries keys;
  Mechanism mechanism;
  std::vector<int> varied;
  std::vector<RowView> rows;
  BankFactory make;
};

}  // namespace svmc

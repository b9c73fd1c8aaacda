// The parameters that are to be estimated, their data, and the likelihood of some of their values.
#pragma once

#include "host/inference/parameter_space.hpp"
#include "svmc/parameters.hpp"

namespace svmc {

/// A parameter that is estimated by trial gets a value for each. It refuses data with no rows.
Entries with_values_by_trial(Entries keys, std::span<const Recording> trials);

struct Estimand : ParameterSpace {
  /// The keys are those of with_values_by_trial.
  Estimand(Entries given, std::span<const Recording> trials, BankFactory factory);

  Vec given_logits() const { return logits_of(given_values()); }
  Model model_at(const Vec& values) const;

  /// With one parameter in place of each that is estimated by trial.
  ParameterSpace in_one_trial() const;

  Timeline timeline_for(const MechanismBank& bank) const;

  /// A row of so many independent log evidences for each row of values.
  Mat log_evidences(const Mat& values, Index replicates, std::int64_t particles, std::uint64_t seed,
                    Words& warnings) const;

  Entries keys;
  std::vector<RowView> rows;
};

}  // namespace svmc

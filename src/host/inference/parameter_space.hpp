// The parameters of a mechanism that are to be estimated, and banks of filters that differ in them.
#pragma once

#include "host/mechanism/bank.hpp"

namespace svmc {

/// Every method moves on the parameters' logits (model/prior.hpp), where no step can leave a prior's support.
struct ParameterSpace {
  /// It refuses a model with nothing to estimate.
  ParameterSpace(Mechanism given, BankFactory factory);

  Index size() const { return std::ssize(varied); }
  const Parameter& parameter(Index i) const { return mechanism.parameters[varied[i]]; }
  const Prior& prior(Index i) const { return *parameter(i).prior; }
  Words names() const;

  Vec given_values() const;
  Vec logits_of(const Vec& values) const;
  Vec values_at(const Vec& logits) const;
  double log_prior(const Vec& logits) const;

  /// A Latin hypercube, with a column for each point: each logit takes each stratum of its prior once, in a random
  /// order.
  Mat scatter(Index points, const math::Draws& draws) const;

  /// Of bootstrap filters, whose seeds follow from the seed and the purpose. Only with `settings` do they report the
  /// state in full.
  MechanismBank make_bank(std::int64_t members, std::int64_t particles, std::uint64_t seed, math::Purpose purpose,
                          bool perturbed = false, const std::optional<RunSettings>& settings = {}) const;

  Mechanism mechanism;
  std::vector<int> varied;
  BankFactory make;
};

}  // namespace svmc

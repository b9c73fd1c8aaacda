#include "host/inference/estimand.hpp"

#include "math/scalar_lanes.hpp"

namespace svmc {
namespace {

constexpr double kMostMembers = 1e6;

/// As a share of the range.
constexpr double kLeastInside = 1e-6;

}  // namespace

Estimand::Estimand(Entries given, std::span<const Recording> trials, BankFactory factory)
    : keys(std::move(given)), rows(rows_of_trials(trials)), make(std::move(factory)) {
  Entries filtered = keys;
  filtered.erase("filter.method");
  mechanism = read_mechanism(filtered);
  for (int i = 0; i < std::ssize(mechanism.parameters); ++i) {
    if (!mechanism.parameters[i].range) continue;
    if (!mechanism.reads(FormulaGraph::Kind::parameter, i))
      refuse("the parameter ", mechanism.parameters[i].name, " has a range, but no formula reads it.");
    varied.push_back(i);
  }
  if (varied.empty())
    refuse("there is nothing to estimate. In [parameters], give a range, as in a = { value = 0.5, range = [0, 1] }.");
  if (rows.empty()) refuse("there are no rows.");
}

Words Estimand::names() const {
  Words all;
  for (const int i : varied) all.push_back(mechanism.parameters[i].name);
  return all;
}

double Estimand::logit_of(Index i, double value) const {
  const auto [low, high] = *mechanism.parameters[varied[i]].range;
  const double share = std::clamp((value - low) / (high - low), kLeastInside, 1 - kLeastInside);
  return std::log(share / (1 - share));
}

Vec Estimand::given_values() const {
  return Vec::NullaryExpr(size(), [&](Index i) { return mechanism.parameters[varied[i]].value; });
}

Vec Estimand::given_logits() const {
  return Vec::NullaryExpr(size(), [&](Index i) { return logit_of(i, mechanism.parameters[varied[i]].value); });
}

Vec Estimand::values_at(const Vec& logits) const {
  return Vec::NullaryExpr(size(), [&](Index i) {
    const auto [low, high] = *mechanism.parameters[varied[i]].range;
    return std::lerp(low, high, math::logistic(logits[i]));
  });
}

Model Estimand::model_at(const Vec& values) const {
  Entries entries = keys;
  for (Index i = 0; i < size(); ++i)
    put(entries, kParameterTable + mechanism.parameters[varied[i]].name, {scalar(values[i]), ""});
  return ModelAccess::make(std::move(entries));
}

/// A perturbed filter resamples at every row, and outlives one that no particle fits, since a later pass may fit it.
MechanismBank Estimand::make_bank(std::int64_t members, std::int64_t particles, bool perturbed) const {
  if (static_cast<double>(members) > kMostMembers)
    refuse("that would be ", members, " filters; the limit is ", kMostMembers, ".");
  const BankShape shape{static_cast<std::uint32_t>(members),
                        static_cast<std::uint32_t>(std::min(particles, kMaxParticles)), 1,
                        perturbed ? 1 : mechanism.ess_threshold, perturbed};
  return {mechanism, {varied, perturbed}, shape, make};
}

Timeline Estimand::timeline_for(const MechanismBank& bank) const {
  Clock clock(mechanism.time);
  return make_timeline(mechanism, bank.program(), std::span(&rows, 1), std::span(&clock, 1));
}

Mat Estimand::log_evidences(const Mat& values, Index replicates, std::int64_t particles, std::uint64_t seed,
                            Words& warnings) const {
  MechanismBank bank = make_bank(values.rows() * replicates, particles, false);
  std::vector<Cloud> clouds;
  for (Index m = 0; m < values.rows() * replicates; ++m)
    clouds.push_back(
        bank.fresh_cloud(member_seed(seed, math::Purpose::audit, m), as_array(values.row(m / replicates))));
  bank.engine().load(clouds);
  bank.run(timeline_for(bank));
  Mat all = Mat::NullaryExpr(values.rows(), replicates,
                             [&](Index i, Index r) { return bank.log_evidence(i * replicates + r); });
  Index best = 0;
  all.col(0).maxCoeff(&best);
  std::string blame;
  for (std::size_t t = 0; t < rows.size() && blame.empty(); ++t) blame = bank.blame(bank.report(t, best * replicates));
  if (!blame.empty()) warnings.push_back(concat("at the estimate, ", blame, "."));
  return all;
}

std::uint64_t member_seed(std::uint64_t seed, math::Purpose purpose, std::size_t member) {
  const auto bits = math::Draws{seed, 0, purpose}.bits<DoubleLanes>(static_cast<std::uint32_t>(member), 0);
  return std::uint64_t{bits.a} << 32 | bits.b;
}

}  // namespace svmc

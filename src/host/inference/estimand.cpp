#include "host/inference/estimand.hpp"

#include "host/particle/reports.hpp"
#include "math/scalar_lanes.hpp"

namespace svmc {
namespace {

constexpr double kMostMembers = 1e6;

/// Jobs of neighbouring seeds share no filter's.
std::uint64_t member_seed(std::uint64_t seed, math::Purpose purpose, std::size_t member) {
  const auto bits = math::Draws{seed, 0, purpose}.bits<DoubleLanes>(static_cast<std::uint32_t>(member), 0);
  return std::uint64_t{bits.a} << 32 | bits.b;
}

}  // namespace

Estimand::Estimand(Entries given, std::span<const Recording> trials, BankFactory factory)
    : keys(std::move(given)), rows(rows_of_trials(trials)), make(std::move(factory)) {
  mechanism = read_mechanism_alone(keys);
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
  return svmc::logit_of(mechanism.parameters[varied[i]], value);
}

Vec Estimand::given_values() const {
  return Vec::NullaryExpr(size(), [&](Index i) { return mechanism.parameters[varied[i]].value; });
}

Vec Estimand::given_logits() const {
  return Vec::NullaryExpr(size(), [&](Index i) { return logit_of(i, mechanism.parameters[varied[i]].value); });
}

Vec Estimand::values_at(const Vec& logits) const {
  return Vec::NullaryExpr(size(), [&](Index i) { return value_at(mechanism.parameters[varied[i]], logits[i]); });
}

Model Estimand::model_at(const Vec& values) const {
  Entries entries = keys;
  for (Index i = 0; i < size(); ++i) put_parameter(entries, mechanism.parameters[varied[i]], values[i]);
  return ModelAccess::make(std::move(entries));
}

MechanismBank Estimand::make_bank(std::int64_t members, std::int64_t particles, std::uint64_t seed,
                                  math::Purpose purpose, bool perturbed) const {
  if (static_cast<double>(members) > kMostMembers)
    refuse("that would be ", members, " filters; the limit is ", kMostMembers, ".");
  Mechanism sized = mechanism;
  sized.periods.clear();  // no mean is wanted
  sized.particles = std::min(particles, kMaxParticles);
  std::vector<std::uint64_t> seeds(members);
  for (std::size_t m = 0; m < seeds.size(); ++m) seeds[m] = member_seed(seed, purpose, m);
  return {sized, {.covariance = false}, {perturbed ? varied : std::vector<int>()}, seeds, make};
}

Timeline Estimand::timeline_for(const MechanismBank& bank) const {
  Clock clock(mechanism.time);
  return bank.timeline_of(rows, clock);
}

Mat Estimand::log_evidences(const Mat& values, Index replicates, std::int64_t particles, std::uint64_t seed,
                            Words& warnings) const {
  MechanismBank bank = make_bank(values.rows() * replicates, particles, seed, math::Purpose::audit);
  for (Index m = 0; m < values.rows() * replicates; ++m)
    bank.set_parameters(m, varied, as_array(values.row(m / replicates)));
  const std::vector<MechanismBank::Outcome> outcomes = bank.run(std::array{timeline_for(bank)});
  Mat all = Mat::NullaryExpr(values.rows(), replicates,
                             [&](Index i, Index r) { return outcomes[i * replicates + r].log_evidence; });
  Index best = 0;
  all.col(0).maxCoeff(&best);
  if (const int blame = outcomes[best * replicates].blame; blame > 0)
    warnings.push_back(
        concat("at the estimate, some particles get no weight, since ", blame_of(bank.program(), blame), "."));
  return all;
}

}  // namespace svmc

#include "host/inference/parameter_space.hpp"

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

ParameterSpace::ParameterSpace(Mechanism given, BankFactory factory)
    : mechanism(std::move(given)), make(std::move(factory)) {
  for (int i = 0; i < std::ssize(mechanism.parameters); ++i) {
    if (!mechanism.parameters[i].prior) continue;
    if (!mechanism.reads(FormulaGraph::Kind::parameter, i))
      refuse("the parameter ", mechanism.parameters[i].name, " has a range or a prior, but no formula reads it.");
    varied.push_back(i);
  }
  if (varied.empty())
    refuse("there is nothing to estimate. In [parameters], give a range or a prior, as in a = { range = [0, 1] }.");
}

Words ParameterSpace::names() const {
  Words all;
  for (const int i : varied) all.push_back(mechanism.parameters[i].name);
  return all;
}

Vec ParameterSpace::given_values() const {
  return Vec::NullaryExpr(size(), [&](Index i) { return parameter(i).value; });
}

Vec ParameterSpace::logits_of(const Vec& values) const {
  return Vec::NullaryExpr(size(), [&](Index i) { return prior(i).logit_of(values[i]); });
}

Vec ParameterSpace::values_at(const Vec& logits) const {
  return Vec::NullaryExpr(size(), [&](Index i) { return prior(i).value_at(logits[i]); });
}

double ParameterSpace::log_prior(const Vec& logits) const {
  return Vec::NullaryExpr(size(), [&](Index i) { return prior(i).log_density(logits[i]); }).sum();
}

Mat ParameterSpace::scatter(Index points, const math::Draws& draws) const {
  Mat logits(size(), points);
  for (Index i = 0; i < size(); ++i) {
    std::vector<std::pair<double, double>> shares;
    for (std::uint32_t k = 0; k < points; ++k)
      shares.emplace_back(draws.fraction<DoubleLanes>(k, i), (k + 0.5) / static_cast<double>(points));
    std::ranges::sort(shares);
    for (Index k = 0; k < points; ++k) logits(i, k) = prior(i).quantile(shares[k].second);
  }
  return logits;
}

MechanismBank ParameterSpace::make_bank(std::int64_t members, std::int64_t particles, std::uint64_t seed,
                                        math::Purpose purpose, bool perturbed,
                                        const std::optional<RunSettings>& settings) const {
  if (static_cast<double>(members) > kMostMembers)
    refuse("that would be ", members, " filters; the limit is ", kMostMembers, ".");
  Mechanism sized = mechanism;
  sized.method = Method::bootstrap;
  if (!settings) sized.periods.clear();
  sized.particles = std::min(particles, kMaxParticles);
  std::vector<std::uint64_t> seeds(members);
  for (std::size_t m = 0; m < seeds.size(); ++m) seeds[m] = member_seed(seed, purpose, m);
  return {sized,
          settings.value_or(RunSettings{.covariance = false}),
          {perturbed ? varied : std::vector<int>()},
          seeds,
          make};
}

}  // namespace svmc

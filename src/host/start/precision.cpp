#include "host/start/precision.hpp"

#include "host/start/start.hpp"

namespace svmc {
namespace {

constexpr double kFinestShare = 1e-5;

/// A step under this share of its state is double's own round-off, at an equilibrium.
constexpr double kRoundOff = 1e-14;

bool dynamics_need_double(const Spec& spec, const Vec& inputs) {
  const Vec mean = spec.mean.value;
  Vec steps = spec.dynamics.noise.diagonal().cwiseSqrt();
  for (const Vec& from : {mean, Vec(mean + spec.variance.diagonal().cwiseSqrt())})
    steps = steps.cwiseMax((as_vector(spec.dynamics.formulas.evaluate(from, inputs, 2)) - from).cwiseAbs());
  const auto shares = steps.array() / mean.array().abs();
  return (shares > kRoundOff && shares < kFinestShare).any();
}

bool emission_needs_double(const Spec& spec, const Vec& inputs) {
  Mat states = spec.mean.value.transpose().replicate(spec.dim + 1, 1);
  states.topRows(spec.dim).diagonal() *= 1 + kFinestShare;
  const Mat means = emission_means(spec, states, inputs.transpose().replicate(spec.dim + 1, 1));
  for (Index c = 0; c < spec.channels && !spec.emission.varying_noise; ++c) {
    const double mean = means(spec.dim, c);
    const double blur = std::max(kFinestShare * std::abs(mean), (means.col(c).array() - mean).abs().maxCoeff());
    if (!spec.emission.is_count(c) && blur * blur > spec.emission.variance(c)) return true;
  }
  return false;
}

}  // namespace

bool formulas_need_double(const Spec& spec, const Vec& inputs) {
  return (spec.dynamics.kind == DynamicsKind::formula && dynamics_need_double(spec, inputs)) ||
         (spec.emission.kind == EmissionKind::formula && emission_needs_double(spec, inputs));
}

}  // namespace svmc

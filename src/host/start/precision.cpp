#include "host/start/precision.hpp"

#include "host/compile/formula_code.hpp"

namespace svmc {
namespace {

constexpr double kFinestShare = 1e-5;

/// A step under this share of its state is double's own round-off, at an equilibrium.
constexpr double kRoundOff = 1e-14;

/// In sds.
constexpr double kPlausible = 10;

bool has_known_noise(const Spec& spec, Index channel) {
  return !spec.emission.varying_noise && !spec.emission.is_count(channel);
}

bool dynamics_need_double(const Spec& spec, const Vec& mean, const Vec& inputs) {
  Vec steps = spec.dynamics.noise.diagonal().cwiseSqrt();
  for (const Vec& from : {mean, Vec(mean + spec.variance.diagonal().cwiseSqrt())})
    steps = steps.cwiseMax(
        (Vec(evaluate(spec.dynamics.formulas, from.transpose(), inputs.transpose(), Vec::Constant(1, 2)).row(0)) - from)
            .cwiseAbs());
  const auto shares = steps.array() / mean.array().abs();
  return (shares > kRoundOff && shares < kFinestShare).any();
}

bool emission_needs_double(const Spec& spec, const Vec& centre, const Vec& inputs) {
  Mat states = centre.transpose().replicate(spec.dim + 1, 1);
  states.topRows(spec.dim).diagonal() *= 1 + kFinestShare;
  const Mat means = emission_means(spec, states, inputs.transpose().replicate(spec.dim + 1, 1));
  for (Index c = 0; c < spec.channels; ++c) {
    const double mean = means(spec.dim, c);
    const double blur = std::max(kFinestShare * std::abs(mean), (means.col(c).array() - mean).abs().maxCoeff());
    if (has_known_noise(spec, c) && blur * blur > spec.emission.variance(c)) return true;
  }
  return false;
}

}  // namespace

bool formulas_need_double(const Spec& spec, const Vec& centre, const Vec& inputs) {
  return (spec.dynamics.kind == DynamicsKind::formula && dynamics_need_double(spec, centre, inputs)) ||
         (spec.emission.kind == EmissionKind::formula && emission_needs_double(spec, centre, inputs));
}

bool first_row_needs_double(const Spec& spec, const Frames& frames, const HeldRows& rows) {
  if (spec.emission.kind != EmissionKind::formula || rows.observations.rows() == 0) return false;
  for (Index c = 0; c < spec.channels; ++c) {
    const double y = rows.observations(0, c);
    const bool plausible = std::abs(y - frames.channels.centre[c]) < kPlausible * frames.channels.scale[c];
    if (has_known_noise(spec, c) && plausible && std::pow(kFinestShare * y, 2) > spec.emission.variance(c)) return true;
  }
  return false;
}

}  // namespace svmc

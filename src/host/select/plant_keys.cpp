#include "host/select/plant_keys.hpp"

#include "host/plant/hinges.hpp"
#include "host/select/structure.hpp"

namespace svmc {
namespace {

/// The search's cost grows with the cube of the first, and the square of the second.
constexpr int kMostRegressors = 48;
constexpr int kMostPlantPoints = 100;

bool says_how_to_filter(std::string_view key) { return key.starts_with("filter.") || key == "time.step"; }

bool can_hold_a_narx(const DynamicsSpec& dynamics) {
  const NetworkSpec& network = dynamics.network;
  if (dynamics.kind == DynamicsKind::gp)
    return dynamics.gp.inducing.left_out() && dynamics.gp.count <= kMostPlantPoints;
  return dynamics.kind == DynamicsKind::linear ||
         (network.hidden.size() == 1 && network.hidden[0] >= plant::kLinearUnits &&
          network.activation == math::Activation::relu);
}

bool gives_only_lags(const Entries& keys, const Spec& spec) {
  const Words shape{"state.dim",       "state.lags",          "dynamics.kind", "dynamics.inducing",
                    "dynamics.hidden", "dynamics.activation", "emission.kind", "emission.family"};
  return spec.lags > 1 && spec.channels == 1 && (spec.open || spec.dim == 1) && spec.method == Method::svmc &&
         can_hold_a_narx(spec.dynamics) && spec.emission.linear_gaussian() &&
         spec.lags + spec.inputs * spec.input_rows() <= kMostRegressors &&
         std::ranges::all_of(keys, [&](const auto& entry) {
           return says_how_to_filter(entry.first) || std::ranges::count(shape, entry.first) > 0;
         });
}

}  // namespace

std::optional<plant::Request> plant_request(const Entries& keys, const Spec& spec, std::span<const RowView> rows,
                                            bool needs_particles) {
  if (rows.empty() || spec.channels > plant::kMostOutputs || spec.inputs == 0 || spec.inputs > plant::kMostInputs ||
      std::ranges::count(settle_families(spec, rows), math::Family::gaussian) < spec.channels)
    return std::nullopt;
  if (gives_only_lags(keys, spec)) return plant::Request{{{spec.lags, 0}}, freedom_of(spec)};
  if (!std::ranges::all_of(keys, [](const auto& entry) { return says_how_to_filter(entry.first); }))
    return std::nullopt;
  if (keys.size() == keys.count("filter.warmup") + keys.count("time.step") && !needs_particles) return plant::Request{};
  if (spec.channels == 1 && spec.method == Method::svmc) return plant::Request{{}, {plant::Form::gp}};
  return std::nullopt;
}

plant::Freedom freedom_of(const Spec& spec) {
  if (spec.lags == 1) return {};
  if (spec.dynamics.kind == DynamicsKind::linear) return {plant::Form::linear};
  if (spec.dynamics.kind == DynamicsKind::mlp) return {plant::Form::network, spec.dynamics.network.hidden[0]};
  const GpSpec& gp = spec.dynamics.gp;
  const Index points = gp.inducing.given() ? gp.inducing.value.rows() : gp.count;
  return {plant::Form::gp, points > 0 ? points : plant::kInducingPoints};
}

Entries plant_keys(const Entries& given, const plant::Realisation& model) {
  Entries keys = model.keys;
  for (const auto& entry : given) {
    if (says_how_to_filter(entry.first)) keys.insert(entry);
  }
  return keys;
}

}  // namespace svmc

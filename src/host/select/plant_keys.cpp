#include "host/select/plant_keys.hpp"

#include "host/plant/ekf_form.hpp"
#include "host/plant/lag_form.hpp"
#include "host/plant/shapes.hpp"
#include "host/select/structure.hpp"

namespace svmc {
namespace {

bool says_how_to_filter(std::string_view key) { return key.starts_with("filter.") || key == "time.step"; }

std::optional<plant::Request> request_with_lags(const Entries& keys, const Spec& spec) {
  const std::optional<plant::Freedom> freedom = plant::freedom_within(spec);
  if (!freedom || !spec.emission.gaussian() || insists_on_learning(keys) ||
      (freedom->form == plant::Form::linear && spec.dynamics.kind != DynamicsKind::linear))
    return std::nullopt;
  return plant::Request{{{spec.lags, 0}}, *freedom};
}

}  // namespace

bool insists_on_learning(const Entries& keys) {
  return keys.contains("learning.dynamics") || keys.contains("dynamics.learn");
}

std::optional<plant::Request> plant_request(const Entries& keys, const Spec& spec, std::span<const RowView> rows,
                                            bool needs_particles) {
  if (rows.empty() || spec.inputs == 0 || spec.channels > kMaxDim ||
      std::ranges::count(settle_families(spec, rows), math::Family::gaussian) < spec.channels)
    return std::nullopt;
  if (spec.lags > 1) return request_with_lags(keys, spec_with_lags(keys, spec, spec.lags));
  if (spec.channels > plant::kMostOutputs || spec.inputs > plant::kMostInputs ||
      !std::ranges::all_of(keys, [](const auto& entry) { return says_how_to_filter(entry.first); }))
    return std::nullopt;
  if (keys.size() == keys.count("filter.warmup") + keys.count("time.step") && !needs_particles) return plant::Request{};
  if (spec.channels == 1 && spec.method == Method::svmc) return plant::Request{{}, {plant::Form::gp}};
  return std::nullopt;
}

Spec spec_with_lags(Entries keys, const Spec& spec, int lags) {
  if (spec.open) put(keys, "state.dim", {scalar(spec.channels), ""});
  put(keys, "state.lags", {scalar(lags), ""});
  Spec lagged = read_spec(keys);
  fit_to_data(lagged, spec.channels, spec.inputs);
  return lagged;
}

plant::Realisation realise(const Spec& given, const plant::Identified& found, plant::Freedom freedom) {
  if (freedom.form != plant::Form::formulas) return plant::realise_within(given, found.models[0]);
  Entries keys = plant::ekf_keys(found.models, freedom.biases);
  for (const auto& entry : given.settings) {
    if (says_how_to_filter(entry.first)) keys.insert(entry);
  }
  return {keys};
}

Start start_of(const Spec& given, const plant::Realisation& model, std::span<const RowView> rows) {
  Start start{read_spec(model.keys), {}};
  fit_to_data(start.spec, given.channels, given.inputs);
  if (rows.empty()) return start;
  const HeldRows held = hold_rows(start.spec, rows);
  start.frames = frames_of(start.spec, held);
  start.frames.inputs = held.input_frame;
  return start;
}

}  // namespace svmc

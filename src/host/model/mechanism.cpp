#include "host/model/mechanism.hpp"

namespace svmc {

bool Mechanism::draws(math::Special from) const {
  return std::ranges::any_of(graph.nodes(), [=](const FormulaGraph::Node& node) { return node.special >= from; });
}

bool Mechanism::reads(FormulaGraph::Kind kind, int index) const {
  return std::ranges::any_of(graph.nodes(),
                             [=](const FormulaGraph::Node& node) { return node.kind == kind && node.a == index; });
}

Spec Mechanism::outline(int data_channels, int data_inputs) const {
  if (data_channels > 0 && data_channels != std::ssize(channels)) {
    refuse("the emission has ", count_of(std::ssize(channels), "channel"), ", but the data have ", data_channels,
           ". Choose with --observe, and name a column of times with --time.");
  }
  if (data_channels > 0 && data_inputs < inputs)
    refuse("the model reads ", count_of(inputs, "input"), ", but the data have ", data_inputs,
           ". Choose with --inputs.");
  Spec spec;
  spec.dim = dim();
  spec.channels = data_channels;
  spec.inputs = data_inputs;
  spec.method = method;
  spec.particles = particles;
  spec.proposal = ProposalKind::bootstrap;
  spec.dynamics.kind = DynamicsKind::formula;
  spec.emission.kind = EmissionKind::formula;
  spec.emission.trials.value = Vec::Constant(std::ssize(channels), HUGE_VAL);
  for (const MechanismChannel& channel : channels) {
    const FormulaGraph::Node& trials = graph.nodes()[channel.dispersion];
    if (trials.kind == FormulaGraph::Kind::constant)
      spec.emission.trials.value(std::ssize(spec.emission.families)) = trials.value;
    spec.emission.families.push_back(channel.family);
  }
  put(spec.settings, "filter.method",
      {method == Method::ekf   ? "ekf"
       : method == Method::ukf ? "ukf"
                               : "bootstrap",
       ""});
  return spec;
}

bool is_mechanism(const Entries& entries, bool timed) {
  const auto formulas = [&](const std::string& key) {
    const auto found = entries.find(key);
    return found == entries.end() ? nullptr : std::get_if<Words>(&found->second.value);
  };
  for (const char* key : {"time.start", "state.start", "dynamics.update", "dynamics.reset", "dynamics.drift",
                          "emission.link", "emission.period"}) {
    if (entries.contains(key)) return true;
  }
  for (const char* key : {"dynamics.noise", "emission.scale", "emission.size", "emission.trials"}) {
    if (formulas(key) != nullptr) return true;
  }
  for (const std::string key : {"dynamics.next", "emission.mean", "emission.noise"}) {
    const bool shadowed =
        entries.contains(key.substr(0, key.find('.')) + ".parameters.dt") || entries.contains("parameters.dt.value");
    for (const std::string& text : formulas(key) != nullptr ? *formulas(key) : Words()) {
      for (const std::string& name : names_in_formula(text)) {
        if (is_draw_name(name) || (name == "dt" && !shadowed) || (name == "t" && timed)) return true;
      }
    }
  }
  return entries.contains("time.step") && entries.contains("dynamics.next");
}

}  // namespace svmc

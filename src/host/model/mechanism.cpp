#include "host/model/mechanism.hpp"

#include <cstring>

#include "host/formula/functions.hpp"

namespace svmc {
namespace {

bool is_own_draw(const FormulaGraph::Node& node) { return node.is_draw() && !node.is_call(); }

}  // namespace

bool Mechanism::draws() const { return std::ranges::any_of(graph.nodes(), is_own_draw); }

std::vector<int> Mechanism::calls() const {
  const std::vector<bool> needed = graph.needed_for(move.nodes());
  std::vector<int> all;
  for (int n = 0; n < std::ssize(needed); ++n) {
    if (needed[n] && graph.nodes()[n].is_call()) all.push_back(n);
  }
  return all;
}

bool Mechanism::reads(FormulaGraph::Kind kind, int index) const {
  return std::ranges::any_of(graph.nodes(),
                             [=](const FormulaGraph::Node& node) { return node.kind == kind && node.a == index; });
}

std::vector<int> RandomState::nodes() const {
  std::vector<int> all = mean;
  for (const Term& term : root) all.push_back(term.node);
  return all;
}

Mat RandomState::mixing() const {
  Mat weights = Mat::Identity(std::ssize(mean), std::ssize(mean));
  for (const Term& term : root) weights(term.column, term.column) = 0;
  for (const Term& term : root) weights(term.row, term.column) = term.weight;
  return weights;
}

std::vector<int> Mechanism::emission() const {
  std::vector<int> all;
  for (const MechanismChannel& channel : channels) std::ranges::copy(channel.nodes(), std::back_inserter(all));
  return all;
}

void Mechanism::require_draws(const char* job) const {
  if (has_own_likelihood() && !channels[0].draw)
    refuse(job, " needs emission.draw: a formula that draws a channel's value, as emission.log_density scores it.");
}

bool Mechanism::is_gaussian_step() const { return !graph.reads(move.nodes(), is_own_draw); }

std::string Mechanism::why_no_density() const {
  return !is_gaussian_step()  ? "the dynamics make random draws of their own"
         : !functions.empty() ? "the dynamics call an unknown function"
         : move.root.empty()  ? "the dynamics have no noise"
         : control            ? "dynamics.drift chooses its own steps unless time.step is given"
                              : "";
}

Spec spec_of(std::shared_ptr<const Mechanism> mechanism, int data_channels, int data_inputs) {
  const std::vector<MechanismChannel>& channels = mechanism->channels;
  const int inputs = mechanism->inputs;
  if (data_channels > 0 && data_channels != std::ssize(channels)) {
    refuse("the emission has ", count_of(std::ssize(channels), "channel"), ", but the data have ", data_channels,
           ". Choose with --observe, and name a column of times with --time.");
  }
  if (data_channels > 0 && data_inputs < inputs)
    refuse("the model reads ", count_of(inputs, "input"), ", but the data have ", data_inputs,
           ". Choose with --inputs.");
  Spec spec;
  spec.dim = mechanism->dim();
  spec.channels = data_channels;
  spec.inputs = data_inputs;
  spec.method = mechanism->method;
  spec.particles = mechanism->particles;
  spec.proposal = spec.method == Method::svmc ? ProposalKind::guided : ProposalKind::bootstrap;
  spec.dynamics.kind = DynamicsKind::formula;
  spec.emission.kind = EmissionKind::formula;
  spec.emission.trials.value = Vec::Constant(std::ssize(channels), HUGE_VAL);
  for (const MechanismChannel& channel : channels) {
    const FormulaGraph::Node& trials = mechanism->graph.nodes()[channel.dispersion];
    if (trials.kind == FormulaGraph::Kind::constant)
      spec.emission.trials.value(std::ssize(spec.emission.families)) = trials.value;
    spec.emission.families.push_back(channel.family);
  }
  const char* const names[] = {"svmc", "bootstrap", "", "ekf", "ukf"};
  put(spec.settings, "filter.method",
      {spec.method == Method::smc2 ? "smc2" : names[static_cast<int>(spec.method)], ""});
  spec.mechanism = std::move(mechanism);
  return spec;
}

bool is_mechanism(const Entries& entries, bool timed) {
  const auto formulas = [&](const std::string& key) {
    const auto found = entries.find(key);
    return found == entries.end() ? nullptr : std::get_if<Words>(&found->second.value);
  };
  for (const char* key :
       {"time.start", "state.start", "dynamics.update", "dynamics.reset", "dynamics.drift", "emission.link",
        "emission.period", "state.period", "emission.log_density", "emission.draw", "filter.members"}) {
    if (entries.contains(key)) return true;
  }
  for (const auto& [key, entry] : entries) {
    if (key.starts_with("tables.") || key.starts_with("covariates.") || key.starts_with("define.") ||
        key.starts_with("functions.") ||
        (key == "filter.method" && lower_case(std::get<std::string>(entry.value)) == "smc2") ||
        (key.starts_with(kParameterTable) && key.ends_with(".value") && numbers_in(entry.value)->rank > 0) ||
        (key == "state.names" && join(*formulas(key), "").find('[') != std::string::npos))
      return true;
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
  for (const char* key : {"dynamics.learn", "emission.learn"}) {
    for (const std::string& name : formulas(key) != nullptr ? *formulas(key) : Words()) {
      const std::string shared = kParameterTable + name;
      const std::string own = concat(std::string_view(key).substr(0, std::strlen("dynamics.")), "parameters.", name);
      if (!entries.contains(own) && (entries.contains(shared + ".value") || entries.contains(shared + ".range") ||
                                     entries.contains(shared + ".prior")))
        return true;
    }
  }
  return entries.contains("time.step") && entries.contains("dynamics.next");
}

}  // namespace svmc

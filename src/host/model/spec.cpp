#include "host/model/spec.hpp"

#include <algorithm>

#include "support/text.hpp"

namespace svmc {

Mat Param::square() const { return value.cols() == 1 ? Mat(value.col(0).asDiagonal()) : value; }

Vec Param::diagonal() const { return value.cols() == 1 ? Vec(value) : Vec(value.diagonal()); }

Vec EmissionSpec::variances() const { return noise.used() ? noise.diagonal() : Vec(scale.value.cwiseAbs2()); }

std::vector<double> FormulaSpec::evaluate(const Vec& state, const Vec& inputs, double time) const {
  std::vector<double> values;
  for (const Param& parameter : parameters) values.push_back(parameter.value(0));
  return graph.evaluate({state.data(), state.data() + state.size()}, {inputs.data(), inputs.data() + inputs.size()},
                        time, values);
}

std::vector<Param*> Spec::params() {
  GpSpec& gp = dynamics.gp;
  std::vector<Param*> all{&mean,           &variance,      &dynamics.input_weights, &dynamics.gain, &dynamics.rate,
                          &gp.inducing,    &gp.variance,   &gp.length_scale,        &gp.diffusion,  &dynamics.noise,
                          &emission.noise, &emission.scale};
  for (NetworkSpec* network : {&dynamics.network, &emission.network}) {
    for (LayerSpec& layer : network->layers) all.insert(all.end(), {&layer.weights, &layer.offset});
  }
  all.insert(all.end(), {&gp.weights, &gp.period, &gp.trend, &dynamics.rbf.centres, &dynamics.rbf.widths,
                         &dynamics.rbf.length_scale});
  for (FormulaSpec* formulas : {&dynamics.formulas, &emission.formulas}) {
    for (Param& parameter : formulas->parameters) all.push_back(&parameter);
  }
  std::erase_if(all, [](const Param* param) { return !param->used(); });
  return all;
}

std::vector<const Param*> Spec::params() const {
  const std::vector<Param*> all = const_cast<Spec*>(this)->params();
  return {all.begin(), all.end()};
}

Words Spec::left_out() const {
  Words keys;
  for (const Param* param : params()) {
    if (param->left_out()) keys.push_back(param->key);
  }
  return keys;
}

std::int64_t Spec::rows_to_hold() const {
  if (left_out().empty()) return 0;
  if (warmup >= 0) return warmup;
  const bool loadings_left_out = !emission.network.layers.empty() && emission.network.layers[0].weights.left_out();
  return loadings_left_out ? 2000 : 200;
}

Spec as_saved(const Spec& spec) {
  Spec read = read_spec(write_spec(spec));
  fit_to_data(read, spec.channels, spec.inputs);
  return read;
}

std::string method_name(const Spec& spec) { return std::get<std::string>(spec.settings.at("filter.method").value); }

void forget_proposal(Entries& entries) {
  std::erase_if(entries, [](const auto& entry) { return entry.first.starts_with("proposal."); });
}

Entries write_spec(const Spec& spec) {
  Entries entries = spec.settings;
  std::map<std::string, Words> learned;
  for (const Param* param : spec.params()) {
    if (!param->given()) continue;
    const bool scalar = param->form == Param::Form::scalar || (param->rank == 0 && param->value.size() == 1);
    const bool vector = param->value.cols() == 1 && (param->form != Param::Form::matrix || param->rank == 1);
    const int rank = scalar ? 0 : vector ? 1 : 2;
    put(entries, param->key, {Numbers{from_eigen(param->value), rank}, ""});
    const std::size_t dot = param->key.find('.');
    if (param->learn) learned[param->key.substr(0, dot)].push_back(param->key.substr(param->key.rfind('.') + 1));
  }
  for (const auto& [table, names] : learned) put(entries, table + ".learn", {names, ""});
  return entries;
}

}  // namespace svmc

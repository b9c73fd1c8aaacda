#include "host/model/spec.hpp"

#include <algorithm>

#include "support/text.hpp"

namespace svmc {

Mat Param::square() const { return value.cols() == 1 ? Mat(value.col(0).asDiagonal()) : value; }

Vec Param::diagonal() const { return value.cols() == 1 ? Vec(value) : Vec(value.diagonal()); }

unsigned EmissionSpec::family_set() const {
  unsigned set = 0;
  for (const math::Family family : families) set |= math::bit(family);
  return set;
}

Param* EmissionSpec::dispersion(Index channel) {
  Param* const keys[] = {nullptr, &noise, &scale, &size, nullptr};  // the trials are no variance
  return keys[static_cast<int>(words_of(families[channel]).dispersion)];
}

const Param* EmissionSpec::dispersion(Index channel) const {
  return const_cast<EmissionSpec*>(this)->dispersion(channel);
}

double EmissionSpec::variance(Index channel) const {
  const Param* const key = dispersion(channel);
  if (key == nullptr || !key->given()) return 1;
  const double value = key->value(channel, key->value.cols() > 1 ? channel : 0);
  return key == &noise ? value : key == &scale ? value * value : 1 / value;
}

Vec EmissionSpec::variances() const {
  return Vec::NullaryExpr(std::ssize(families), [&](Index c) { return variance(c); });
}

void EmissionSpec::learn_variance(Index channel, double variance) {
  Param* const key = dispersion(channel);
  if (key == nullptr || !key->learn) return;
  if (!key->given()) key->value = Vec::Ones(std::ssize(families));
  key->rank = 1;
  key->value(channel) = key == &noise ? variance : key == &scale ? std::sqrt(variance) : 1 / variance;
}

math::Channel<double> EmissionSpec::channel(Index channel) const {
  const bool bounded = words_of(families[channel]).dispersion == Dispersion::trials;
  return {families[channel], std::log(variance(channel)), bounded ? trials.value(channel) : 1, degrees};
}

std::vector<Param*> Spec::params() {
  GpSpec& gp = dynamics.gp;
  std::vector<Param*> all{&mean,           &variance,      &dynamics.input_weights, &dynamics.gain, &dynamics.rate,
                          &gp.inducing,    &gp.variance,   &gp.length_scale,        &gp.diffusion,  &dynamics.noise,
                          &emission.noise, &emission.scale};
  for (NetworkSpec* network : {&dynamics.network, &emission.network}) {
    for (LayerSpec& layer : network->layers) all.insert(all.end(), {&layer.weights, &layer.offset});
  }
  all.insert(all.end(), {&gp.weights, &gp.period, &gp.trend, &gp.mean_values, &gp.mean_trend, &dynamics.rbf.centres,
                         &dynamics.rbf.widths, &dynamics.rbf.length_scale, &emission.rbf.centres, &emission.rbf.widths,
                         &emission.rbf.length_scale, &emission.input_weights, &emission.size, &emission.trials});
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
  if (left_out().empty() && !open) return 0;
  if (warmup >= 0) return warmup;
  const bool loadings_left_out = !emission.network.layers.empty() && emission.network.layers[0].weights.left_out();
  return loadings_left_out || open ? 2000 : 200;
}

Spec read_spec_like(const Entries& entries, const Spec& fitted) {
  Spec read = read_spec(entries);
  fit_to_data(read, fitted.channels, fitted.inputs);
  read.targets = fitted.targets;
  return read;
}

Spec as_saved(const Spec& spec) { return read_spec_like(write_spec(spec), spec); }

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

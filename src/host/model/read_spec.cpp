// Entries into a Spec: each key's range, and whether it belongs to the kinds that were chosen.
#include <algorithm>
#include <cmath>
#include <set>

#include "host/io/text.hpp"
#include "host/model/spec.hpp"

namespace svmc {
namespace {

using Form = Param::Form;

/// Hands out typed values, and remembers which keys were never asked for.
class Reader {
 public:
  Reader(const Entries& entries, Entries& settings) : entries_(entries), settings_(settings) {}

  bool has(const std::string& key) const { return entries_.contains(key); }
  std::string name(const std::string& key) const { return (has(key) ? entries_.at(key).where : "") + key; }

  /// The words are in the order of the enumeration.
  template <class Choice>
  Choice choice(const std::string& key, const Words& words, Choice fallback = {}) {
    const std::string word = lower_case(std::get<std::string>(setting(key, words[static_cast<int>(fallback)])));
    const auto found = std::ranges::find(words, word);
    if (found == words.end()) {
      refuse(name(key), " cannot be ", quote(word), ". Did you mean ", nearest(word, words), "? The choices are ",
             join(words, ", "), ".");
    }
    settings_[key].value = word;
    return static_cast<Choice>(found - words.begin());
  }

  double number(const std::string& key, double fallback, double least, double most) {
    const double value = std::get<Numbers>(setting(key, scalar(fallback))).matrix.values[0];
    if (value < least || value > most) refuse(name(key), " must be from ", least, " to ", most, ", not ", value, ".");
    return value;
  }

  template <class Integer>
  Integer whole(const std::string& key, Integer fallback, Integer least, Integer most) {
    return wholes<Integer>(key, {fallback}, least, most)[0];
  }

  template <class Integer>
  std::vector<Integer> wholes(const std::string& key, const std::vector<Integer>& fallback, Integer least,
                              Integer most) {
    const Numbers otherwise{{fallback.size(), 1, {fallback.begin(), fallback.end()}}, key.ends_with("hidden") ? 1 : 0};
    std::vector<Integer> result;
    for (const double value : std::get<Numbers>(setting(key, otherwise)).matrix.values) {
      if (value != std::floor(value) || value < static_cast<double>(least) || value > static_cast<double>(most)) {
        refuse(name(key), " must be a whole number from ", least, " to ", most, ", not ", value, ".");
      }
      result.push_back(static_cast<Integer>(value));
    }
    return result;
  }

  /// A value that stays as it starts.
  Param constant(const std::string& key, Form form) {
    Param param;
    param.key = key;
    param.form = form;
    if (const Entry* entry = take(key)) {
      const auto* numbers = std::get_if<Numbers>(&entry->value);
      if (numbers == nullptr) refuse(name(key), " must be numeric for this kind of model.");
      param.where = entry->where;
      param.rank = numbers->rank;
      param.value = to_eigen(numbers->matrix);
    }
    return param;
  }

  /// A value that is learned if it is left out, or if its table's `learn` names it or its `group`.
  Param learnable(const std::string& key, Form form, const std::string& group = "") {
    Param param = constant(key, form);
    const std::size_t dot = key.find('.');
    const std::string list = key.substr(0, dot) + ".learn";
    const Entry* entry = take(list);
    param.learn = !param.given();
    for (const std::string& alias : {key.substr(dot + 1), group}) {
      if (alias.empty()) continue;
      learnable_[list].insert(alias);
      if (entry != nullptr && std::ranges::count(std::get<Words>(entry->value), alias) > 0) param.learn = true;
    }
    return param;
  }

  bool asks_to_learn(const std::string& table, const std::string& what) const {
    return has(table + ".learn") && std::ranges::count(std::get<Words>(entries_.at(table + ".learn").value), what) > 0;
  }

  void refuse_leftovers() {
    for (const auto& [key, entry] : entries_) {
      if (key.ends_with(".learn")) {
        const Words allowed(learnable_[key].begin(), learnable_[key].end());
        for (const std::string& word : std::get<Words>(entry.value)) {
          if (!learnable_[key].contains(word))
            refuse(name(key), " names ", quote(word), ", but this model can learn only ", join(allowed, ", "), ".");
        }
      } else if (!taken_.contains(key)) {
        refuse(name(key), " does not apply when ", kinds_of(key.substr(0, key.find('.'))), ".");
      }
    }
  }

 private:
  const Entry* take(const std::string& key) {
    taken_.insert(key);
    return has(key) ? &entries_.at(key) : nullptr;
  }

  const Value& setting(const std::string& key, const Value& fallback) {
    const Entry* entry = take(key);
    return settings_[key].value = entry != nullptr ? entry->value : fallback;
  }

  std::string kinds_of(const std::string& table) const {
    Words facts;
    for (const std::string& key : {table + ".kind", table + ".family"}) {
      if (settings_.contains(key)) facts.push_back(concat(key, " is ", std::get<std::string>(settings_.at(key).value)));
    }
    return join(facts, " and ");
  }

  const Entries& entries_;
  Entries& settings_;
  std::set<std::string> taken_;
  std::map<std::string, std::set<std::string>> learnable_;
};

/// An offset left out beside a given matrix is zero.
LayerSpec read_layer(Reader& reader, const std::string& table, const std::string& weights, const std::string& offset,
                     const std::string& group = "") {
  LayerSpec layer{reader.learnable(concat(table, '.', weights), Form::matrix, group),
                  reader.learnable(concat(table, '.', offset), Form::vector, group)};
  if (layer.weights.given() && !layer.offset.given()) {
    layer.offset.value = Mat::Zero(1, 1);
    layer.offset.learn = reader.asks_to_learn(table, offset) || reader.asks_to_learn(table, group);
  }
  return layer;
}

NetworkSpec read_network_shape(Reader& reader, const std::string& table, const std::vector<int>& hidden) {
  NetworkSpec network;
  network.hidden = reader.wholes(table + ".hidden", hidden, 1, kMaxHidden);
  if (network.hidden.size() >= math::kMaxLayers)
    refuse(reader.name(table + ".hidden"), " may have at most ", math::kMaxLayers - 1, " layers.");
  network.activation = reader.choice<math::Activation>(table + ".activation", {"relu", "tanh"});
  return network;
}

NetworkSpec read_mlp(Reader& reader, const std::string& table) {
  std::vector<int> implied;
  for (int l = 1; reader.has(concat(table, ".weights_", l)) && reader.has(concat(table, ".weights_", l + 1)); ++l) {
    implied.push_back(static_cast<int>(reader.constant(concat(table, ".weights_", l), Form::matrix).value.rows()));
  }
  NetworkSpec network = read_network_shape(reader, table, implied.empty() ? std::vector{32} : implied);
  for (std::size_t l = 1; l <= network.hidden.size() + 1; ++l) {
    network.layers.push_back(read_layer(reader, table, concat("weights_", l), concat("offset_", l), "weights"));
  }
  return network;
}

Mat read_grid(Reader& reader) {
  const std::string key = "dynamics.inducing";
  const Param low = reader.constant(key + ".low", Form::vector);
  const Param high = reader.constant(key + ".high", Form::vector);
  const Param shape = reader.constant(key + ".shape", Form::vector);
  const std::string name = (low.given() ? low : high.given() ? high : shape).where + key;
  const Index size = shape.value.size();
  if (size == 0 || low.value.size() != size || high.value.size() != size)
    refuse(name, " needs low, high and shape, all of one length.");
  const auto sides = shape.value.array();
  if ((sides < 1).any() || (sides != sides.floor()).any()) refuse(shape.name(), " must be whole numbers from 1.");
  if (sides.prod() > kMaxInducing) refuse(name, " has ", sides.prod(), " points; the limit is ", kMaxInducing, ".");
  Mat points(static_cast<Index>(sides.prod()), size);
  for (Index i = size - 1, repeat = 1; i >= 0; --i) {
    const auto side = static_cast<Index>(shape.value(i));
    if (side > 1 && high.value(i) <= low.value(i)) refuse(name, " must have high above low.");
    for (Index m = 0; m < points.rows(); ++m) {
      const double along = side == 1 ? 0.5 : static_cast<double>(m / repeat % side) / static_cast<double>(side - 1);
      points(m, i) = low.value(i) + along * (high.value(i) - low.value(i));
    }
    repeat *= side;
  }
  return points;
}

GpSpec read_gp(Reader& reader) {
  GpSpec gp;
  gp.inducing = reader.constant("dynamics.inducing", Form::matrix);
  if (gp.inducing.given() && gp.inducing.rank == 0) {
    gp.count = reader.whole("dynamics.inducing", 0, 1, kMaxInducing);
    gp.inducing.value = Mat();
  }
  for (const std::string part : {"dynamics.inducing.low", "dynamics.inducing.high", "dynamics.inducing.shape"}) {
    if (gp.inducing.given() || !reader.has(part)) continue;
    gp.inducing.value = read_grid(reader);
    gp.inducing.where = reader.constant(part, Form::vector).where;
    gp.inducing.rank = 2;
  }
  if (gp.inducing.value.rows() > kMaxInducing) refuse(gp.inducing.name(), " has more than ", kMaxInducing, " points.");
  reader.choice<int>("dynamics.kernel", {"squared_exponential"});
  gp.variance = reader.constant("dynamics.kernel_variance", Form::vector);
  gp.length_scale = reader.constant("dynamics.length_scale", Form::vector);
  gp.diffusion = reader.constant("dynamics.diffusion", Form::vector);
  if (!gp.diffusion.given()) gp.diffusion.value = Mat::Zero(1, 1);
  gp.diffusion_every = reader.whole("dynamics.diffusion_every", 1, 1, 1'000'000);
  return gp;
}

DynamicsSpec read_dynamics(Reader& reader, Method method) {
  DynamicsSpec dynamics;
  const DynamicsKind usual = method == Method::kalman ? DynamicsKind::linear : DynamicsKind::gp;
  dynamics.kind = reader.choice("dynamics.kind", {"gp", "linear", "rnn", "mlp"}, usual);
  dynamics.noise = reader.learnable("dynamics.noise", Form::variance);
  if (dynamics.kind == DynamicsKind::gp) {
    dynamics.gp = read_gp(reader);
  } else if (dynamics.kind == DynamicsKind::mlp) {
    dynamics.network = read_mlp(reader, "dynamics");
  } else {
    dynamics.network.layers = {
        read_layer(reader, "dynamics", dynamics.kind == DynamicsKind::rnn ? "W" : "A", "offset")};
    dynamics.input_weights = reader.learnable("dynamics.B", Form::matrix);
    if (!dynamics.input_weights.given()) dynamics.input_weights.key.clear();  // until the data prove to have inputs
  }
  if (dynamics.kind == DynamicsKind::rnn) {
    dynamics.gain = reader.learnable("dynamics.gain", Form::scalar);
    dynamics.rate = reader.learnable("dynamics.rate", Form::scalar);
  }
  return dynamics;
}

EmissionSpec read_emission(Reader& reader) {
  EmissionSpec emission;
  emission.family = reader.choice<math::Family>("emission.family", {"gaussian", "student_t", "poisson", "bernoulli"});
  emission.kind = reader.choice<EmissionKind>("emission.kind", {"linear", "mlp"});
  if (emission.kind == EmissionKind::mlp) {
    emission.network = read_mlp(reader, "emission");
  } else {
    emission.network.layers = {read_layer(reader, "emission", "C", "offset")};
  }
  if (emission.family == math::Family::gaussian) emission.noise = reader.learnable("emission.noise", Form::variance);
  if (emission.family == math::Family::student_t) {
    emission.scale = reader.learnable("emission.scale", Form::vector);
    emission.degrees = reader.number("emission.degrees", emission.degrees, 0.01, 1000);
  }
  return emission;
}

void read_running(Reader& reader, Spec& spec) {
  spec.proposal = reader.choice<ProposalKind>("proposal.kind", {"guided", "mlp", "linear", "scaled", "bootstrap"});
  if (spec.proposal == ProposalKind::mlp) spec.proposal_network = read_network_shape(reader, "proposal", {100});
  if (spec.method == Method::bootstrap) spec.proposal = ProposalKind::bootstrap;
  spec.particles = reader.whole<std::int64_t>("filter.particles", spec.particles, 1, kMaxParticles);
  spec.resampling =
      reader.choice<math::Resampling>("filter.resampling", {"systematic", "stratified", "multinomial", "residual"});
  spec.ess_threshold = reader.number("filter.ess_threshold", spec.ess_threshold, 0, 1);
  if (reader.has("filter.warmup")) spec.warmup = reader.whole<std::int64_t>("filter.warmup", 0, 1, 10'000'000);
  spec.steps = reader.whole("learning.steps", spec.steps, 0, 1'000'000);
  spec.samples = reader.whole("learning.samples", spec.samples, 1, 4096);
  spec.rate = reader.number("learning.rate", spec.rate, 0, 10);
  spec.whole_cloud = reader.choice<int>("learning.model_gradient", {"cloud", "samples"}) == 0;
}

/// The state's size may be left for a matrix to tell.
int read_dim(Reader& reader, const Spec& spec) {
  Index implied = spec.mean.rank > 0 ? spec.mean.value.size() : 0;
  if (!spec.emission.network.layers.empty() && spec.emission.network.layers[0].weights.rank == 2) {
    implied = spec.emission.network.layers[0].weights.value.cols();
  }
  if (!spec.dynamics.network.layers.empty() && spec.dynamics.network.layers.back().weights.given()) {
    implied = spec.dynamics.network.layers.back().weights.value.rows();
  }
  if (implied == 0 && !reader.has("state.dim"))
    refuse("state.dim is not set. Give the size of the hidden state, as in state.dim = 2.");
  return reader.whole("state.dim", static_cast<int>(implied), 1, kMaxDim);
}

}  // namespace

Spec read_spec(const Entries& entries) {
  Spec spec;
  Reader reader(entries, spec.settings);
  spec.method = reader.choice<Method>("filter.method", {"svmc", "bootstrap", "kalman"});
  spec.mean = reader.constant("state.mean", Form::vector);
  spec.variance = reader.constant("state.variance", Form::variance);
  spec.dynamics = read_dynamics(reader, spec.method);
  spec.emission = read_emission(reader);
  read_running(reader, spec);
  spec.dim = read_dim(reader, spec);
  reader.refuse_leftovers();
  return spec;
}

}  // namespace svmc

// Entries into a Spec: each key's range, and whether it belongs to the kinds that were chosen.
#include <algorithm>

#include "host/model/gp_keys.hpp"
#include "host/model/parameters.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

using Form = Param::Form;

/// An offset left out beside a given matrix is zero.
LayerSpec read_layer(KeyReader& reader, const std::string& table, const std::string& weights, const std::string& offset,
                     const std::string& group = "") {
  LayerSpec layer{reader.learnable(concat(table, '.', weights), Form::matrix, group),
                  reader.learnable(concat(table, '.', offset), Form::vector, group)};
  if (layer.weights.given() && !layer.offset.given()) {
    layer.offset.value = Mat::Zero(1, 1);
    layer.offset.learn = reader.asks_to_learn(table, offset) || reader.asks_to_learn(table, group);
  }
  return layer;
}

NetworkSpec read_network_shape(KeyReader& reader, const std::string& table, const std::vector<int>& hidden) {
  NetworkSpec network;
  network.hidden = reader.wholes(table + ".hidden", hidden, 1, kMaxHidden);
  if (network.hidden.size() >= math::kMaxLayers)
    refuse(reader.name(table + ".hidden"), " may have at most ", math::kMaxLayers - 1, " layers.");
  network.activation = reader.choice<math::Activation>(table + ".activation", {"relu", "tanh"});
  return network;
}

NetworkSpec read_mlp(KeyReader& reader, const std::string& table) {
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

/// The formulas under each key, one after another. They are parsed now, so that a typo is found before any data.
FormulaSpec read_formulas(KeyReader& reader, const std::string& table, const Words& keys, int dim) {
  FormulaSpec formulas{reader.name(concat(table, '.', keys[0])), {}, {}};
  Scope scope = shared_scope(reader, dim);
  for (const std::string& name : reader.names_in(table + ".parameters")) {
    scope.names[name] = {.kind = FormulaGraph::Kind::parameter, .a = static_cast<int>(formulas.parameters.size())};
    const Param& parameter = formulas.parameters.emplace_back(
        reader.learnable(concat(table, ".parameters.", name), Form::scalar, "parameters"));
    if (is_reserved_name(name) || !is_plain_name("_" + name) || name.empty())
      refuse(parameter.name(), " cannot be a parameter's name.");
  }
  std::size_t count = 0;
  for (const std::string& key : keys) {
    const std::string full = concat(table, '.', key);
    Words texts = reader.words(full);
    if (texts.empty()) refuse(reader.name(table + ".kind"), " is formula, so it needs ", full, ": a list of formulas.");
    if (count > 0 && texts.size() == 1) texts.resize(count, texts[0]);
    if (count > 0 && texts.size() != count)
      refuse(reader.name(full), " has ", texts.size(), " formulas, but ", keys[0], " has ", count, ".");
    count = texts.size();
    for (std::size_t i = 0; i < count; ++i)
      formulas.graph.outputs.push_back(
          expand(formulas.graph, parse_formula(texts[i], concat(reader.name(full, i), ", formula ", i + 1)), scope));
  }
  return formulas;
}

/// A GP that is given its kernel, or a diffusion, is the paper's: what it leaves out is started from data, and stays.
void choose_what_adapts(const KeyReader& reader, GpSpec& gp) {
  const bool diffuses = gp.diffusion.given() && gp.diffusion.value.maxCoeff() > 0;
  const bool paper = diffuses || (gp.variance.given() && gp.length_scale.given());
  for (Param* param : {&gp.inducing, &gp.variance, &gp.length_scale, &gp.trend, &gp.diffusion}) {
    param->learn =
        (!paper && !param->given()) || reader.asks_to_learn("dynamics", param->key.substr(param->key.find('.') + 1));
  }
  if (diffuses && gp.adapts())
    refuse(gp.diffusion.name(),
           " is given, so the kernel cannot be learned. Leave it out: a change is then followed unasked.");
  if (gp.trend.learn && gp.trend.given() && gp.trend.value(0) == 0)
    refuse(gp.trend.name(), " cannot be learned from 0. Leave it out.");
  if (!gp.trend.given() && !gp.trend.learn) gp.trend.value = Mat::Zero(1, 1);
  if (!gp.diffusion.given()) gp.diffusion.value = Mat::Zero(1, 1);
}

void read_gp_mean(KeyReader& reader, GpSpec& gp) {
  if (!reader.has("dynamics.inducing_values")) return;
  gp.mean_values = reader.learnable("dynamics.inducing_values", Form::matrix);
  if (!gp.inducing.given() || !gp.variance.given() || !gp.length_scale.given())
    refuse(gp.mean_values.name(), " needs the inducing points, the kernel_variance and the length_scale as well.");
  if (gp.adapts() && !gp.mean_values.learn)
    refuse(gp.mean_values.name(), " is fixed, so the kernel cannot be learned. Name it too in dynamics.learn.");
  if (reader.has("dynamics.trend") && gp.trend.given() && gp.trend.value(0) > 0)
    gp.mean_trend = reader.constant("dynamics.trend", Form::matrix);
}

GpSpec read_gp(KeyReader& reader) {
  GpSpec gp;
  gp.inducing = reader.learnable("dynamics.inducing", Form::matrix);
  if (gp.inducing.given() && gp.inducing.rank == 0) {
    gp.count = reader.whole("dynamics.inducing", 0, 1, kMaxInducing);
    gp.inducing.value = Mat();
  }
  read_basis(reader, "dynamics", gp);
  gp.variance = reader.learnable("dynamics.kernel_variance", Form::vector);
  gp.length_scale = reader.learnable("dynamics.length_scale", Form::vector);
  gp.trend = reader.learnable("dynamics.trend_variance", Form::scalar);
  gp.diffusion = reader.learnable("dynamics.diffusion", Form::vector);
  gp.diffusion_every = reader.whole("dynamics.diffusion_every", 1, 1, 1'000'000);
  choose_what_adapts(reader, gp);
  read_gp_mean(reader, gp);
  return gp;
}

/// Widths that are given are in the user's units, unless a length scale is given too. The centres and widths of a
/// normalised basis stay where they start, unless `learn` names them. A count of 0 is left for read_basis_sizes.
RbfSpec read_rbf(KeyReader& reader, const std::string& table, const Param& weights, bool normalised) {
  RbfSpec rbf{0, reader.learnable(table + ".centres", Form::matrix), reader.learnable(table + ".widths", Form::vector),
              reader.constant(table + ".length_scale", Form::vector), normalised};
  if (rbf.centres.given() && rbf.centres.rank == 0) {
    rbf.count = reader.whole(table + ".centres", 0, 1, kMaxInducing);
    rbf.centres.value = Mat();
    rbf.centres.learn = true;
  } else {
    const Index implied = rbf.centres.given() ? rbf.centres.value.rows() : weights.rank == 2 ? weights.value.cols() : 0;
    if (implied > kMaxInducing) refuse(rbf.centres.name(), " has more than ", kMaxInducing, " centres.");
    rbf.count = static_cast<int>(implied);
  }
  if (rbf.widths.given() && !rbf.length_scale.given()) rbf.length_scale.value = Mat::Ones(1, 1);
  if (normalised) {
    rbf.centres.learn = reader.asks_to_learn(table, "centres");
    rbf.widths.learn = reader.asks_to_learn(table, "widths");
  }
  return rbf;
}

/// Tuning curves have about eight centres along each axis, until that is too dear. Normalised dynamics share them, and
/// others have a pair along each axis and one more, unless a value has been given for the usual number.
void read_basis_sizes(Spec& spec) {
  constexpr int kTuningCentres[] = {24, 72, 120};
  constexpr int kDynamicsCentres = 20;
  RbfSpec& tuning = spec.emission.rbf;
  RbfSpec& moves = spec.dynamics.rbf;
  if (tuning.centres.used() && tuning.count == 0) tuning.count = kTuningCentres[std::min(spec.dim, 3) - 1];
  if (!moves.centres.used() || moves.count > 0) return;
  moves.count = moves.normalised && tuning.count > 0 ? tuning.count : kDynamicsCentres;
  const DynamicsSpec& dynamics = spec.dynamics;
  if (!moves.normalised && moves.widths.value.size() < 2 && dynamics.input_weights.value.size() < 2 &&
      dynamics.network.layers[0].weights.value.size() < 2)
    moves.count = std::max(moves.count, 2 * spec.dim + 1);
}

/// Beyond their centres tuning curves are flat, and would let the state wander off, so their dynamics leak.
void read_radial_dynamics(KeyReader& reader, DynamicsSpec& dynamics, bool tuned) {
  constexpr double kTunedLeak = 0.3;
  LayerSpec& layer = dynamics.network.layers[0];
  const bool normalised = reader.choice("dynamics.basis", {"gaussian", "normalised"}, tuned ? 1 : 0) == 1;
  dynamics.rbf = read_rbf(reader, "dynamics", layer.weights, normalised);
  dynamics.leak = reader.number("dynamics.leak", tuned && normalised ? kTunedLeak : 0, 0, 1);
  if (!layer.offset.given()) layer.offset.value = Mat::Zero(1, 1);
  layer.offset.learn = reader.asks_to_learn("dynamics", "offset");
}

/// A state that is read through tuning curves mostly creeps, and now and then jumps.
void read_tails(KeyReader& reader, DynamicsSpec& dynamics, Method method, bool tuned) {
  constexpr int kTunedDegrees = 2;
  const bool particles = method <= Method::bootstrap;
  const bool usual = tuned && particles && dynamics.kind == DynamicsKind::rbf;
  if (dynamics.kind == DynamicsKind::gp || !(usual || reader.has("dynamics.degrees"))) return;
  dynamics.degrees = reader.whole("dynamics.degrees", kTunedDegrees, 0, 100);
  if (dynamics.degrees > 0 && !particles)
    refuse(reader.name("dynamics.degrees"),
           " needs a particle filter. Filter with svmc, smooth with ffbsi or fixed-lag, or set it to 0.");
}

/// `tuned` is whether the emission has tuning curves.
DynamicsSpec read_dynamics(KeyReader& reader, Method method, bool tuned) {
  DynamicsSpec dynamics;
  const DynamicsKind usual = reader.has("dynamics.next")  ? DynamicsKind::formula
                             : method == Method::dual_ekf ? DynamicsKind::mlp
                             : method == Method::vjf      ? DynamicsKind::rbf
                             : is_gaussian(method)        ? DynamicsKind::linear
                             : tuned                      ? DynamicsKind::rbf
                                                          : DynamicsKind::gp;
  dynamics.kind = reader.choice("dynamics.kind", {"gp", "linear", "rnn", "mlp", "formula", "rbf"}, usual);
  dynamics.noise = reader.learnable("dynamics.noise", Form::variance);
  if (dynamics.kind == DynamicsKind::gp) {
    dynamics.gp = read_gp(reader);
  } else if (dynamics.kind == DynamicsKind::mlp) {
    dynamics.network = read_mlp(reader, "dynamics");
  } else if (dynamics.kind != DynamicsKind::formula) {
    dynamics.network.layers = {
        read_layer(reader, "dynamics", dynamics.kind == DynamicsKind::linear ? "A" : "W", "offset")};
    dynamics.input_weights = reader.learnable("dynamics.B", Form::matrix);
    if (!dynamics.input_weights.given()) dynamics.input_weights.key.clear();  // until the data prove to have inputs
  }
  if (dynamics.kind == DynamicsKind::rbf) read_radial_dynamics(reader, dynamics, tuned);
  read_tails(reader, dynamics, method, tuned);
  if (dynamics.kind == DynamicsKind::rnn) {
    dynamics.gain = reader.learnable("dynamics.gain", Form::scalar);
    dynamics.rate = reader.learnable("dynamics.rate", Form::scalar);
  }
  return dynamics;
}

/// One word, a list with one for each channel, or a table by the channels' names.
void read_families(KeyReader& reader, EmissionSpec& emission) {
  const std::string key = "emission.family";
  for (const std::string& pattern : reader.names_in(key))
    emission.families.push_back(reader.choice<math::Family>(kFamilyTable + pattern, family_names()));
  emission.by_name = !emission.families.empty();
  if (emission.by_name) return;
  if (!reader.has_words(key)) return emission.families.push_back(reader.choice<math::Family>(key, family_names()));
  for (const std::string& word : reader.words(key))
    emission.families.push_back(static_cast<math::Family>(reader.index_of(key, lower_case(word), family_names())));
  if (emission.families.empty()) refuse(reader.name(key), " is empty.");
}

void read_dispersions(KeyReader& reader, EmissionSpec& emission) {
  using enum Dispersion;
  const auto has = [&](Dispersion key) {
    return std::ranges::any_of(emission.families,
                               [=](math::Family family) { return words_of(family).dispersion == key; });
  };
  if (has(noise) && !emission.varying_noise) emission.noise = reader.learnable("emission.noise", Form::variance);
  if (has(scale)) emission.scale = reader.learnable("emission.scale", Form::vector);
  if (emission.has(math::bit(math::Family::student_t)))
    emission.degrees = reader.number("emission.degrees", emission.degrees, 0.01, 1000);
  if (has(size)) emission.size = reader.learnable("emission.size", Form::vector);
  if (has(trials)) emission.trials = reader.constant("emission.trials", Form::vector);
  if (emission.trials.left_out())
    refuse(reader.name("emission.family"), " is binomial, so it needs emission.trials: the most that a count can be.");
}

EmissionSpec read_emission(KeyReader& reader) {
  EmissionSpec emission;
  read_families(reader, emission);
  emission.kind = reader.choice("emission.kind", {"linear", "mlp", "formula", "rbf"},
                                reader.has("emission.mean") ? EmissionKind::formula : EmissionKind::linear);
  emission.varying_noise =
      emission.kind == EmissionKind::formula && emission.gaussian() && reader.has_words("emission.noise");
  if (emission.kind == EmissionKind::mlp) {
    emission.network = read_mlp(reader, "emission");
  } else if (emission.kind != EmissionKind::formula) {
    emission.network.layers = {
        read_layer(reader, "emission", emission.kind == EmissionKind::rbf ? "W" : "C", "offset")};
  }
  if (emission.kind == EmissionKind::rbf)
    emission.rbf = read_rbf(reader, "emission", emission.network.layers[0].weights, true);
  if (emission.rbf.centres.left_out() && emission.network.layers[0].weights.given())
    refuse(reader.name("emission.W"), " needs the matrix emission.centres, which says where its columns apply.");
  if (emission.kind != EmissionKind::formula) {
    emission.input_weights = reader.learnable("emission.D", Form::matrix);
    if (!emission.input_weights.given() && !reader.asks_to_learn("emission", "D")) emission.input_weights = {};
  }
  read_dispersions(reader, emission);
  return emission;
}

/// Tuning curves make a likelihood of many modes, where one Laplace approximation would mislead.
void read_running(KeyReader& reader, Spec& spec) {
  spec.proposal = reader.choice("proposal.kind", {"guided", "mlp", "linear", "scaled", "bootstrap"},
                                spec.method == Method::vjf                ? ProposalKind::mlp
                                : spec.emission.kind == EmissionKind::rbf ? ProposalKind::bootstrap
                                                                          : ProposalKind::guided);
  if (spec.proposal == ProposalKind::mlp) spec.proposal_network = read_network_shape(reader, "proposal", {100});
  if (spec.method == Method::bootstrap) spec.proposal = ProposalKind::bootstrap;
  if (spec.method == Method::vjf && spec.proposal != ProposalKind::mlp && spec.proposal != ProposalKind::linear) {
    spec.proposal = ProposalKind::mlp;  // a model that was written for a particle filter
    spec.proposal_network.hidden = {100};
  }
  spec.particles = reader.whole<std::int64_t>("filter.particles", spec.particles, 1, kMaxParticles);
  spec.resampling =
      reader.choice<math::Resampling>("filter.resampling", {"systematic", "stratified", "multinomial", "residual"});
  spec.ess_threshold = reader.number("filter.ess_threshold", spec.ess_threshold, 0, 1);
  if (reader.has("filter.warmup")) spec.warmup = reader.whole<std::int64_t>("filter.warmup", 0, 1, 10'000'000);
}

/// The frame is free to drift, and so is anchored, when both the loadings and the dynamics are left out.
void read_frame(KeyReader& reader, Spec& spec) {
  const bool linear = spec.emission.kind == EmissionKind::linear;
  const std::vector<LayerSpec>& layers = spec.dynamics.network.layers;
  const bool free_dynamics =
      spec.dynamics.kind == DynamicsKind::gp ||
      (spec.dynamics.kind != DynamicsKind::rnn && !layers.empty() && layers[0].weights.left_out());
  const bool adrift = linear && spec.emission.network.layers[0].weights.left_out() && free_dynamics;
  spec.anchored = reader.choice("learning.frame", {"free", "anchored"}, adrift ? 1 : 0) == 1;
  if (spec.anchored && !linear) refuse(reader.name("learning.frame"), " can be anchored only with a linear emission.");
}

void read_lags(KeyReader& reader, Spec& spec) {
  spec.lags = reader.whole("state.lags", 1, 1, kMaxLags);
  if (spec.lags == 1) return;
  if (reader.has("filter.initial_lags"))
    spec.observes_lags = reader.choice<int>("filter.initial_lags", {"rest", "observed"}) == 1;
  const DynamicsKind kind = spec.dynamics.kind;
  if (spec.method >= Method::kalman)
    refuse(reader.name("state.lags"), " needs a particle filter. Use the svmc method.");
  if (kind != DynamicsKind::gp && kind != DynamicsKind::linear && kind != DynamicsKind::mlp)
    refuse(reader.name("state.lags"), " needs gp, linear or mlp dynamics. ",
           kind == DynamicsKind::formula ? "In formulas, carry the past in more states." : "Set dynamics.kind.");
}

/// Least squares takes the whole of a linear map. A model that says how its gradients are to go keeps to them.
void read_least_squares(KeyReader& reader, Spec& spec) {
  constexpr int kMostArguments = 32;  // an update costs dim times their cube
  DynamicsSpec& dynamics = spec.dynamics;
  const bool possible = spec.method <= Method::bootstrap && dynamics.kind == DynamicsKind::linear &&
                        dynamics.network.layers[0].weights.learn && dynamics.network.layers[0].offset.learn &&
                        dynamics.input_weights.learn && dynamics.degrees == 0;
  const bool usual = possible && !dynamics.network.layers[0].weights.given() &&
                     spec.dim * spec.lags <= kMostArguments && !reader.has("learning.steps") &&
                     !reader.has("learning.rate") && !reader.has("learning.model_gradient");
  if (usual || reader.has("learning.dynamics"))
    dynamics.least_squares = reader.choice("learning.dynamics", {"gradient", "em"}, 1) == 1 && possible;
}

/// The paper's penalty on the process noise belongs with the paper's bound.
void read_vjf(KeyReader& reader, Spec& spec) {
  if (spec.method == Method::vjf || reader.has("learning.objective"))
    spec.factorised = reader.choice<int>("learning.objective", {"predictive", "factorised"}) == 1;
  if (spec.method == Method::vjf || reader.has("learning.noise_penalty"))
    spec.noise_penalty = reader.number("learning.noise_penalty", spec.factorised ? 10 : 0, 0, 1e9);
}

/// The prior is learned only when that is asked for, and then by `fit` alone.
void read_prior(KeyReader& reader, Spec& spec) {
  spec.mean = reader.learnable("state.mean", Form::vector);
  spec.variance = reader.learnable("state.variance", Form::variance);
  spec.mean.learn = reader.asks_to_learn("state", "mean");
  spec.variance.learn = reader.asks_to_learn("state", "variance");
}

/// The dynamics' gradient is mostly Monte Carlo noise unless it has the whole cloud; the emission's is not,
/// and that of tuning curves costs too much. The guided
/// proposal's correction is small, so one wide step a row serves it as well as the paper's five narrow ones.
void read_learning(KeyReader& reader, Spec& spec) {
  read_least_squares(reader, spec);
  const bool dynamics_learn = !spec.dynamics.by_em() && spec.emission.kind != EmissionKind::rbf &&
                              std::ranges::any_of(spec.params(), [](const Param* param) {
                                return param->learn && param->key.starts_with("dynamics.");
                              });
  spec.model_gradient = reader.choice("learning.model_gradient", {"cloud", "samples", "stratified"},
                                      dynamics_learn ? math::ModelGradient::cloud : math::ModelGradient::stratified);
  const bool wide = spec.method == Method::vjf ||
                    (spec.proposal == ProposalKind::guided && spec.model_gradient != math::ModelGradient::samples);
  spec.steps = reader.whole("learning.steps", wide ? 1 : 5, 0, 1'000'000);
  spec.samples = reader.whole("learning.samples", spec.method == Method::vjf ? 8 : wide ? 16 : 4, 1, 4096);
  spec.rate = reader.number("learning.rate", spec.rate, 0, 10);
  read_frame(reader, spec);
  read_vjf(reader, spec);
  if (spec.method == Method::dual_ekf || reader.has("learning.parameter_variance") ||
      reader.has("learning.parameter_drift")) {
    spec.parameter_variance = reader.number("learning.parameter_variance", spec.parameter_variance, 0, 1e6);
    spec.parameter_drift = reader.number("learning.parameter_drift", spec.parameter_drift, 0, 1e6);
  }
}

/// The state's size may be left for any key to tell that has a row or a column for each coordinate.
Index implied_dim(KeyReader& reader, const Spec& spec) {
  const DynamicsSpec& dynamics = spec.dynamics;
  const EmissionSpec& emission = spec.emission;
  if (dynamics.kind == DynamicsKind::formula) return std::ssize(reader.words("dynamics.next"));
  if (!dynamics.network.layers.empty() && dynamics.network.layers.back().weights.given())
    return dynamics.network.layers.back().weights.value.rows();
  if (!emission.network.layers.empty() && emission.kind != EmissionKind::rbf &&
      emission.network.layers[0].weights.rank == 2)
    return emission.network.layers[0].weights.value.cols();
  if (reader.has("state.names")) return std::ssize(reader.words("state.names"));
  for (const Param* vector : {&spec.mean, &spec.variance, &dynamics.noise}) {
    if (vector->rank > 0 && vector->headed && vector->value.cols() > 1) return vector->value.cols();
    if (vector->rank > 0) return std::max(vector->value.rows(), vector->value.cols());
  }
  for (const Param* centres : {&emission.rbf.centres, &dynamics.rbf.centres}) {
    if (centres->given()) return centres->value.cols();
  }
  return dynamics.input_weights.rank == 2 ? dynamics.input_weights.value.rows() : 0;
}

void read_dim(KeyReader& reader, Spec& spec) {
  if (spec.dynamics.network.layers.size() == 1 && spec.dynamics.kind != DynamicsKind::rbf) {
    Param& square = spec.dynamics.network.layers[0].weights;
    if (square.value.rows() > square.value.cols()) square.expect_rows(square.value.cols());
  }
  const Index implied = implied_dim(reader, spec);
  spec.open = implied == 0 && !reader.has("state.dim");
  if (spec.open && spec.emission.kind == EmissionKind::formula)
    refuse("state.dim is not set. Give the size of the hidden state, as in state.dim = 2.");
  spec.dim = reader.whole("state.dim", spec.open ? 1 : static_cast<int>(implied), 1, kMaxDim);
}

}  // namespace

Spec read_spec(const Entries& entries) {
  Spec spec;
  KeyReader reader(entries, spec.settings);
  spec.method = reader.choice<Method>("filter.method",
                                      {"svmc", "bootstrap", "kalman", "ekf", "ukf", "dual-ekf", "laplace", "vjf"});
  read_prior(reader, spec);
  spec.emission = read_emission(reader);
  spec.dynamics = read_dynamics(reader, spec.method, spec.emission.kind == EmissionKind::rbf);
  read_running(reader, spec);
  read_dim(reader, spec);
  read_basis_sizes(spec);
  read_lags(reader, spec);
  if (spec.dynamics.kind == DynamicsKind::formula)
    spec.dynamics.formulas = read_formulas(reader, "dynamics", {"next"}, spec.dim);
  if (spec.emission.kind == EmissionKind::formula) {
    spec.emission.formulas = read_formulas(
        reader, "emission", spec.emission.varying_noise ? Words{"mean", "noise"} : Words{"mean"}, spec.dim);
  }
  shared_scope(reader, spec.dim);
  spec.time_step = read_time_step(reader);
  read_learning(reader, spec);
  reader.keep("offline");
  reader.refuse_leftovers();
  return spec;
}

}  // namespace svmc

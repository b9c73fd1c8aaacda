// Shapes and signs, checked once, when the sizes of the data are known.
#include <utility>

#include "host/model/spec.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

/// A size, and the words that say whose it is.
struct Size {
  Index count;
  std::string reason;
  std::string advice = {};
};

void fit_vector(Param& param, const Size& size) {
  if (!param.given()) return;
  Mat& value = param.value;
  param.expect_rows(value.cols() > 1 ? 1 : size.count);
  if (value.size() == 1 && param.rank == 0) value = Mat::Constant(size.count, 1, value(0));
  if (value.rows() == 1) value.transposeInPlace();
  if (value.cols() > 1)
    refuse(param.name(), " must be a number or a vector, not a ", value.rows(), " × ", value.cols(), " matrix.");
  if (value.rows() != size.count)
    refuse(param.name(), " has ", count_of(value.rows(), "value"), ", but ", size.reason, ".", size.advice);
  param.rank = 1;
}

void fit_matrix(Param& param, const Size& rows, const Size& columns) {
  if (!param.given()) return;
  Mat& value = param.value;
  param.expect_rows(rows.count);
  if (param.rank == 1 && rows.count == 1) value.transposeInPlace();
  param.rank = 2;
  if (value.rows() == rows.count && value.cols() == columns.count) return;
  const bool transposed = value.rows() == columns.count && value.cols() == rows.count;
  const bool by_rows = value.rows() != rows.count;
  const Size& wanted = by_rows ? rows : columns;
  refuse(param.name(), " has ", by_rows ? count_of(value.rows(), "row") : count_of(value.cols(), "column"), ", but ",
         wanted.reason, ".", transposed ? " Is it transposed?" : wanted.advice);
}

void require_sign(const Param& param, bool may_be_zero) {
  if (!param.given()) return;
  const double least = param.form == Param::Form::variance ? param.diagonal().minCoeff() : param.value.minCoeff();
  if (least < 0 || (least == 0 && !may_be_zero)) {
    refuse(param.name(), may_be_zero ? " cannot be negative" : " must be above zero", ", but has ", least, ".");
  }
}

void fit_variance(Param& param, const Size& size, bool may_be_singular) {
  Mat& value = param.value;
  if (value.rows() <= 1 || value.cols() <= 1) {
    fit_vector(param, size);
    return require_sign(param, may_be_singular);
  }
  fit_matrix(param, size, size);
  require_sign(param, may_be_singular);
  if (is_diagonal(value)) {
    value = Vec(value.diagonal());
    return;
  }
  const Vec unit = (value.diagonal().array() > 0).select(value.diagonal().cwiseSqrt().cwiseInverse(), 1);
  const Mat correlation = unit.asDiagonal() * value * unit.asDiagonal();
  if ((correlation - correlation.transpose()).cwiseAbs().maxCoeff() > 1e-6) refuse(param.name(), " must be symmetric.");
  if (spectrum(correlation).values.minCoeff() < (may_be_singular ? -1e-9 : 1e-12)) {
    refuse(param.name(), " must be positive ", may_be_singular ? "semidefinite" : "definite", ", as a covariance is.");
  }
  value = (value + value.transpose()).eval() / 2;
}

void check_layer_size(const std::string& name, Index rows, Index columns) {
  if (rows * columns > kMaxWeights)
    refuse(name, " would have ", rows, " × ", columns, " weights; the limit is ", kMaxWeights, ".");
}

void fit_network(NetworkSpec& network, Size columns, const Size& outputs) {
  for (std::size_t l = 0; l < network.layers.size(); ++l) {
    const Size rows =
        l < network.hidden.size()
            ? Size{network.hidden[l], concat("hidden layer ", l + 1, " has ", count_of(network.hidden[l], "unit"))}
            : outputs;
    check_layer_size(network.layers[l].weights.name(), rows.count, columns.count);
    fit_matrix(network.layers[l].weights, rows, columns);
    fit_vector(network.layers[l].offset, rows);
    columns = rows;
  }
}

void fit_formulas(const FormulaSpec& formulas, std::size_t count, const Size& outputs, int inputs) {
  if (formulas.name.empty()) return;
  if (std::cmp_not_equal(count, outputs.count))
    refuse(formulas.name, " has ", count_of(static_cast<long long>(count), "formula"), ", but ", outputs.reason, ".",
           outputs.advice);
  const int needed = formulas.graph.count(FormulaGraph::Kind::input);
  if (needed > inputs)
    refuse(formulas.name, " uses u", needed, ", but the data have ", count_of(inputs, "input"),
           ". Choose the input columns with --inputs.");
}

Size centres_of(const RbfSpec& rbf) { return {rbf.count, concat("there are ", count_of(rbf.count, "centre"))}; }

void fit_basis(RbfSpec& rbf, const Size& dim) {
  fit_matrix(rbf.centres, centres_of(rbf), dim);
  fit_vector(rbf.widths, centres_of(rbf));
  fit_vector(rbf.length_scale, dim);
  require_sign(rbf.widths, false);
  require_sign(rbf.length_scale, false);
}

void fit_dynamics(Spec& spec, const Size& dim) {
  DynamicsSpec& dynamics = spec.dynamics;
  const std::string choose = " Choose the input columns with --inputs.";
  const std::string lagged = spec.lags > 1 ? concat(", with ", spec.lags, " lags") : "";
  const Size states{static_cast<Index>(spec.dim) * spec.lags, dim.reason + lagged};
  const Size inputs{spec.arguments() - states.count, concat("the data have ", count_of(spec.inputs, "input"), lagged),
                    choose};
  const Size both{spec.arguments(), concat(dim.reason, " and ", inputs.reason)};
  if (both.count > kMaxDim + math::kMaxInputs)
    refuse("the dynamics would have ", both.count, " arguments; the limit is ", kMaxDim + math::kMaxInputs,
           ". Use fewer state.lags.");
  const bool radial = dynamics.kind == DynamicsKind::rbf;
  if (spec.inputs > 0 && (dynamics.kind == DynamicsKind::linear || dynamics.kind == DynamicsKind::rnn || radial)) {
    dynamics.input_weights.key = "dynamics.B";
  }
  const Size bases = centres_of(dynamics.rbf);
  const Size pairs{bases.count * spec.inputs, concat(bases.reason, " and ", inputs.reason), choose};
  fit_network(dynamics.network, dynamics.kind == DynamicsKind::mlp ? both : radial ? bases : states, dim);
  fit_formulas(dynamics.formulas, dynamics.formulas.graph.outputs.size(), dim, spec.inputs);
  fit_matrix(dynamics.input_weights, dim, radial ? pairs : inputs);
  fit_basis(dynamics.rbf, dim);
  fit_variance(dynamics.noise, dim, true);

  GpSpec& gp = dynamics.gp;
  if (gp.inducing.given()) fit_matrix(gp.inducing, {gp.inducing.value.rows(), ""}, both);
  if (gp.mean_values.given()) {
    const Index points = gp.inducing.value.rows();
    fit_matrix(gp.mean_values, {points, concat("there are ", count_of(points, "inducing point"))}, dim);
  }
  fit_matrix(gp.mean_trend, dim, {both.count + 1, both.reason + ", and the last column is the constant"});
  fit_vector(gp.variance, dim);
  fit_vector(gp.diffusion, dim);
  fit_kernel(gp, both.count, both.reason, both.advice);
}

Size channels_of(const Spec& spec) {
  return {spec.channels, concat("the data have ", count_of(spec.channels, "channel")),
          " Choose the observed columns with --observe."};
}

/// A key's values for the channels of other families may be anything, and become 1.
void fit_families(Spec& spec) {
  using enum math::Family;
  constexpr double kMostTrials = 1e5;  // float32 then keeps the log likelihood to a hundredth
  EmissionSpec& emission = spec.emission;
  std::vector<math::Family>& families = emission.families;
  const Size channels = channels_of(spec);
  if (emission.by_name)
    refuse(
        "emission.family goes by the channels' names, but the data have none. Give a list, with one for each channel.");
  if (families.size() == 1) families.resize(spec.channels, families[0]);
  if (std::ssize(families) != channels.count)
    refuse("emission.family lists ", families.size(), ", but ", channels.reason, ".", channels.advice);
  for (const auto& [key, family] :
       {std::pair(&emission.noise, gaussian), std::pair(&emission.scale, student_t),
        std::pair(&emission.size, negative_binomial), std::pair(&emission.trials, binomial)}) {
    if (key == &emission.noise && emission.gaussian()) continue;
    fit_vector(*key, channels);
    for (Index c = 0; c < key->value.size(); ++c) key->value(c) = families[c] == family ? key->value(c) : 1;
    require_sign(*key, false);
  }
  const auto trials = emission.trials.value.array();
  if ((trials != trials.floor() || trials > kMostTrials).any())
    refuse(emission.trials.name(), " must be whole numbers, up to ", kMostTrials, ".");
}

void fit_emission(Spec& spec, const Size& dim) {
  EmissionSpec& emission = spec.emission;
  const Size channels = channels_of(spec);
  fit_network(emission.network, emission.kind == EmissionKind::rbf ? centres_of(emission.rbf) : dim, channels);
  fit_basis(emission.rbf, dim);
  const Size inputs{spec.inputs, concat("the data have ", count_of(spec.inputs, "input")),
                    " Choose the input columns with --inputs."};
  if (emission.input_weights.left_out() && spec.inputs == 0)
    refuse("emission.learn names D, but ", inputs.reason, ".", inputs.advice);
  fit_matrix(emission.input_weights, channels, inputs);
  fit_formulas(emission.formulas, emission.formulas.graph.outputs.size() / (emission.varying_noise ? 2 : 1), channels,
               spec.inputs);
  fit_families(spec);
  fit_variance(emission.noise, channels, spec.method == Method::kalman);
  if (emission.noise.value.cols() <= 1) return;
  if (emission.noise.learn)
    refuse(emission.noise.name(), " is a full matrix, which cannot be learned. Give its diagonal, or keep it fixed.");
  if (spec.channels > kMaxCorrelatedChannels)
    refuse(emission.noise.name(), " can be a full matrix for at most ", kMaxCorrelatedChannels, " channels.");
}

}  // namespace

void fit_kernel(GpSpec& gp, Index arguments, const std::string& reason, const std::string& advice) {
  const Size each{arguments, reason, advice};
  const Size terms{std::ssize(gp.kernels), concat("the kernel has ", count_of(std::ssize(gp.kernels), "term"))};
  const bool by_term = terms.count > 1 && gp.length_scale.rank == 2 && gp.length_scale.value.size() != arguments;
  by_term ? fit_matrix(gp.length_scale, terms, each) : fit_vector(gp.length_scale, each);
  if (by_term) gp.length_scale.form = Param::Form::matrix;
  fit_vector(gp.weights, terms);
  fit_vector(gp.period, each);
  for (const Param* positive : {&gp.weights, &gp.period, &gp.variance, &gp.length_scale})
    require_sign(*positive, false);
  require_sign(gp.diffusion, true);
  require_sign(gp.trend, true);
}

void fit_to_data(Spec& spec, int channels, int inputs) {
  if (channels < 1 || channels > kMaxChannels)
    refuse("the data have ", count_of(channels, "channel"), "; a filter takes from 1 to ", kMaxChannels, ".",
           channels > 1 ? " Are they transposed?" : "");
  if (inputs > math::kMaxInputs) refuse("the data have ", inputs, " inputs; the limit is ", math::kMaxInputs, ".");
  spec.channels = channels;
  spec.inputs = inputs;
  if (spec.open) return fit_families(spec);
  const Size dim{spec.dim, concat("state.dim is ", spec.dim)};
  fit_vector(spec.mean, dim);
  fit_variance(spec.variance, dim, true);
  fit_dynamics(spec, dim);
  fit_emission(spec, dim);
  Index columns = channels;
  for (const int rows : spec.proposal_network.hidden)
    check_layer_size("proposal.hidden", rows, std::exchange(columns, rows));
  if ((spec.method == Method::ukf || spec.method == Method::dual_ekf) && channels > kMaxCorrelatedChannels) {
    refuse("the ", method_name(spec), " method factors the channels' covariance, so it takes at most ",
           kMaxCorrelatedChannels, " channels. Use ekf or svmc.");
  }
}

int implied_channels(const Spec& spec) {
  const std::vector<LayerSpec>& layers = spec.emission.network.layers;
  if (layers.empty())
    return static_cast<int>(spec.emission.formulas.graph.outputs.size() / (spec.emission.varying_noise ? 2 : 1));
  const Param& weights = layers.back().weights;
  return static_cast<int>(weights.rank == 1 && spec.dim > 1 ? 1 : weights.value.rows());
}

int implied_inputs(const Spec& spec) {
  const DynamicsSpec& dynamics = spec.dynamics;
  const Param& inputs = dynamics.input_weights;
  if (inputs.given())
    return static_cast<int>(inputs.value.size() / spec.dim / std::max(spec.input_rows(), dynamics.rbf.count));
  const Mat& both =
      dynamics.kind == DynamicsKind::mlp ? dynamics.network.layers[0].weights.value : dynamics.gp.inducing.value;
  const auto named = [](const FormulaSpec& formulas) { return formulas.graph.count(FormulaGraph::Kind::input); };
  const auto direct = static_cast<int>(spec.emission.input_weights.value.size() / std::max(implied_channels(spec), 1));
  return std::max({direct, (static_cast<int>(both.cols()) - spec.dim * spec.lags) / spec.input_rows(),
                   named(dynamics.formulas), named(spec.emission.formulas)});
}

}  // namespace svmc

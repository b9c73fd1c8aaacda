// Lays a model out in the three flat arrays of math/layout.hpp.
#include <algorithm>
#include <limits>
#include <utility>

#include "host/compile/compile_mechanism.hpp"
#include "host/compile/formula_code.hpp"
#include "host/compile/inner_model.hpp"
#include "host/compile/kernel.hpp"
#include "host/compile/program.hpp"
#include "host/compile/row_encoder.hpp"
#include "math/families.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

constexpr int kChannelBlock = 16;
constexpr int kStratifiedSamples = 48;
constexpr double kLargestArray = 5e8;    // offsets are ints
constexpr double kLogVarianceRoom = 18;  // how far below its start a learned log variance may fall

// The visited box starts so many sds about the state's centre. No box is trusted until an engine opens a row.
constexpr double kVisitedSds = 3;
constexpr double kNoBound = 1e30;

// Of the mean weight. The anchor would pass the other cells' steps on to a nearly silent one, magnified.
constexpr double kLeastAnchorShare = 0.25;

// See math/scoring.hpp. How far a weight may be from its start: a tuning curve's in η, and a move's in widths of the
// basis. A channel's overall level is well known from the start, but drifts sooner than the shape of its curve does,
// so it is remembered for fewer rows.
constexpr double kTuningDoubt = 1;
constexpr double kDriftDoubt = 0.4;
constexpr double kOffsetDoubt = 0.1;
constexpr double kWeightMemory = 20'000;
constexpr double kOffsetMemory = 1000;

// Of the learning rate, for the scale of heavy-tailed noise. A state's still and busy spells are then the tails' to
// explain; a scale that follows them predicts worse.
constexpr double kHeavyTailedRate = 0.2;

int grow(int& size, double count, const char* what) {
  if (size + count > kLargestArray)
    refuse("the model is too large: ", what, " would need more than ", kLargestArray, " numbers.");
  return std::exchange(size, size + static_cast<int>(count));
}

bool all_equal(const Vec& x) { return x.maxCoeff() - x.minCoeff() <= 1e-9 * x.maxCoeff(); }

class Compiler {
 public:
  Compiler(const Spec& spec, const Frames& frames, const RunSettings& settings)
      : spec_(spec), frames_(frames), dim_(spec.dim) {
    model_.dim = spec.dim;
    model_.lags = spec.lags;
    model_.inputs = spec.inputs * spec.input_rows();
    model_.channels = spec.channels;
    model_.particles = static_cast<std::uint32_t>(spec.particles);
    model_.seed = settings.seed;
    model_.resampling = spec.resampling;
    model_.ess_threshold = spec.ess_threshold;
    model_.predictions = settings.predictions;
    model_.decoding = settings.decoding;
    model_.covariance = settings.covariance;
    model_.learning.frozen = !settings.learn;
    model_.learning.by_em = spec.dynamics.by_em();
  }

  Program run() {
    reserve_shared_work();
    math::Learning& learning = model_.learning;
    add_proposal_parameters();
    learning.proposal = {0, model_.values};
    add_dynamics_parameters();
    add_emission_parameters();
    learning.model = {learning.proposal.end, model_.values};
    add_transition_constants();
    if (spec_.dynamics.kind == DynamicsKind::gp) add_gp();
    if (spec_.dynamics.learned_from_data() && spec_.method <= Method::bootstrap) add_region();
    if (spec_.anchored && model_.emission.learn) add_anchor();
    add_channel_constants();
    add_step_values(model_, program_.values);
    add_formula_code();
    model_.work.output = work(model_.emission.block);
    model_.work.moving = model_.emission.quadratic ? model_.work.output : model_.work.size;
    program_.encoding = encoding_array(spec_, frames_);
    plan_learning();
    lay_out_record();
    program_.layout = model_;
    program_.frames = frames_;
    return std::move(program_);
  }

 private:
  int work(double count) { return grow(model_.work.size, count, "one particle's scratch"); }

  int constant(const Mat& value) {
    grow(model_.values, static_cast<double>(value.size()), "its values");
    return append_rows(program_.values, value);
  }
  int constant(double value) { return constant(Mat::Constant(1, 1, value)); }
  int derived(Index count) { return constant(Vec::Zero(count)); }

  /// Parameters must precede all other values. `learn` has a flag for each column.
  int parameter(const Mat& value, const std::vector<bool>& learn) {
    for (Index i = 0; i < value.size(); ++i) {
      program_.rates.push_back(learn[i % value.cols() % learn.size()] && spec_.steps > 0 ? spec_.rate : 0);
      program_.floors.push_back(-std::numeric_limits<double>::infinity());
    }
    return constant(value);
  }
  int parameter(const Mat& value, bool learn) { return parameter(value, std::vector{learn}); }

  int log_variances(const Vec& variances, bool learn) {
    const int offset = parameter(variances.array().log().matrix(), learn);
    for (int i = offset; i < model_.values; ++i) program_.floors[i] = program_.values[i] - kLogVarianceRoom;
    return offset;
  }

  bool learns_since(int offset) const {
    return std::any_of(program_.rates.begin() + offset, program_.rates.end(), [](double rate) { return rate > 0; });
  }

  /// A network with no LayerSpecs learns everything.
  math::Map add_map(const Layers& layers, const NetworkSpec& network, int input, const Param& input_weights = {}) {
    math::Map map;
    map.activation = network.activation;
    map.depth = static_cast<int>(layers.size());
    map.input = input;
    for (int l = 0; l < map.depth; ++l) {
      math::Layer& layer = map.layers[l];
      layer.rows = static_cast<int>(layers[l].weights.rows());
      layer.columns = static_cast<int>(layers[l].weights.cols());
      std::vector<bool> learn(layer.columns, network.layers.empty() || network.layers[l].weights.learn);
      std::fill(learn.end() - input_weights.value.cols(), learn.end(), input_weights.learn);
      layer.weights = parameter(layers[l].weights, learn);
      layer.used_bias = layer.bias =
          parameter(layers[l].offset, network.layers.empty() || network.layers[l].offset.learn);
      layer.input = l == 0 ? input : work(layer.columns);
    }
    return map;
  }

  /// Puts a radial basis in front of a map of one layer.
  void add_basis(const RbfSpec& rbf, math::Map& map) {
    math::Layer& layer = map.layers[0];
    layer.input = work(layer.columns);
    map.basis = {.count = rbf.count,
                 .centres = parameter(frames_.state.inner_rows(rbf.centres.value), rbf.centres.learn),
                 .sharpness = parameter(rbf.widths.value.cwiseInverse(), rbf.widths.learn),
                 .normalised = rbf.normalised,
                 .learn = rbf.centres.learn || rbf.widths.learn};
  }

  /// In the order of the parameters. `doubt` is their prior sd, and `memory` is in rows.
  void learn_by_scoring(math::Range weights, double doubt, double memory) {
    *std::ranges::find(model_.learning.scored, 0, [](const math::Scored& part) { return part.weights.end; }) = {
        weights, static_cast<float>(1 / (doubt * doubt)), static_cast<float>(1 / memory)};
  }

  void add_metric(const RbfSpec& rbf, math::Map& map) {
    if (rbf.count > 0) map.basis.metric = constant(frames_.state.scale.cwiseQuotient(rbf.length_scale.value));
  }

  /// A named parameter keeps the user's units, so its steps are in proportion to its size.
  math::Map add_formula_parameters(const FormulaSpec& formulas, int input) {
    math::Map map;
    map.kind = math::MapKind::formula;
    map.input = input;
    map.formulas.parameters.begin = model_.values;
    for (const Param& named : formulas.parameters) {
      parameter(named.value, named.learn);
      if (named.value(0) != 0) program_.rates.back() *= std::abs(named.value(0));
    }
    map.formulas.parameters.end = model_.values;
    return map;
  }

  void add_formula_code() {
    if (spec_.dynamics.kind == DynamicsKind::formula) {
      emit_formulas(spec_.dynamics.formulas.graph, frames_, frames_.state, model_, model_.dynamics.map,
                    program_.values);
    }
    if (spec_.emission.kind != EmissionKind::formula) return;
    const Frame& channels = frames_.channels;
    const Frame outputs = spec_.emission.varying_noise
                              ? channels.followed_by({Vec::Zero(spec_.channels), channels.scale.cwiseAbs2()})
                              : channels;
    emit_formulas(spec_.emission.formulas.graph, frames_, outputs, model_, model_.emission.map, program_.values);
  }

  /// On a device the scratch sets how many threads fit. A bootstrap move through fixed maps never needs more than
  /// two vectors at once.
  void reserve_shared_work() {
    math::Work& w = model_.work;
    const bool bootstrap = spec_.proposal == ProposalKind::bootstrap;
    const bool lean = bootstrap && spec_.method <= Method::bootstrap && spec_.dynamics.kind != DynamicsKind::gp &&
                      spec_.dynamics.degrees == 0 &&
                      std::ranges::none_of(spec_.params(), [](const Param* param) { return param->learn; });
    w.previous = work(spec_.arguments());
    w.predicted = work(dim_);
    w.state = lean ? w.predicted : work(dim_);
    for (int* vector : {&w.spread, &w.error, &w.temporary}) *vector = lean ? w.previous : work(dim_);
    w.normal = bootstrap ? w.error : work(dim_);
    w.log_weight = work(1);
    const bool own_spread = spec_.dynamics.kind == DynamicsKind::gp || spec_.dynamics.degrees > 0;
    if (own_spread && spec_.proposal == ProposalKind::guided) w.factor = work(math::triangle(dim_));
  }

  void add_proposal_parameters() {
    math::Proposal& proposal = model_.proposal;
    const ProposalKind kind = spec_.proposal;
    if (kind == ProposalKind::bootstrap) {
      proposal.kind = math::ProposalKind::bootstrap;
    } else if (kind == ProposalKind::guided || kind == ProposalKind::scaled) {
      const bool guided = kind == ProposalKind::guided;
      // The guided proposal is already the best there is for a linear Gaussian emission.
      const bool exact = guided && spec_.emission.linear_gaussian();
      proposal.kind = guided ? math::ProposalKind::guided : math::ProposalKind::scaled;
      proposal.shift = parameter(Vec::Zero(dim_), !exact);
      proposal.log_scale = parameter(Vec::Zero(dim_), !exact);
      if (!guided) proposal.slope = parameter(Vec::Ones(dim_), true);
      if (guided && !exact)
        proposal.defensive_weight =
            spec_.emission.kind == EmissionKind::linear ? kDefensiveWeight : kNonlinearDefensiveWeight;
    } else {
      // A particle's network sees its predicted mean; vjf's sees the last posterior's mean and sd, and the inputs.
      const bool recursive = spec_.method == Method::vjf;
      const int own = recursive ? 2 * dim_ + spec_.inputs : dim_;
      Layers layers = random_layers(own + spec_.channels, spec_.proposal_network.hidden, 2 * dim_, model_.seed, 0);
      if (recursive) layers.back() = {0 * layers.back().weights, 0 * layers.back().offset};
      proposal.kind = math::ProposalKind::network;
      proposal.channel_weights = parameter(layers[0].weights.rightCols(spec_.channels).transpose(), true);
      layers[0].weights = layers[0].weights.leftCols(own).eval();
      proposal.map = add_map(layers, spec_.proposal_network, recursive ? work(own) : model_.work.predicted);
      model_.work.proposal_output = work(2 * dim_);
      if (recursive) {  // variational/assembly.cpp starts these
        proposal.slope = parameter(Vec::Ones(dim_), true);
        proposal.channel_units = parameter(Mat::Zero(2, spec_.channels), false);
      }
    }
    if (learns_since(0)) model_.learning.proposal_steps = spec_.steps;
  }

  void add_dynamics_parameters() {
    const DynamicsSpec& given = spec_.dynamics;
    math::Dynamics& dynamics = model_.dynamics;
    const int start = model_.values;
    if (given.kind == DynamicsKind::formula) {
      dynamics.map = add_formula_parameters(given.formulas, model_.work.previous);
    } else if (given.kind != DynamicsKind::gp) {
      dynamics.map = add_map(inner_dynamics(spec_, frames_), given.network, model_.work.previous, given.input_weights);
    }
    if (given.kind == DynamicsKind::mlp) dynamics.map.kind = math::MapKind::residual;
    if (given.kind == DynamicsKind::rnn) {
      dynamics.map.kind = math::MapKind::rnn;
      dynamics.map.layers[0].input = work(dim_ + spec_.inputs);
      dynamics.map.gain = parameter(given.gain.value, given.gain.learn);
      dynamics.map.rate = parameter(given.rate.value, given.rate.learn);
    }
    if (given.kind == DynamicsKind::rbf) {
      dynamics.map.kind = math::MapKind::residual;
      dynamics.map.leak = given.leak;
      add_basis(given.rbf, dynamics.map);
    }
    if (given.rbf.normalised) {
      const double width =
          given.rbf.widths.value.mean() * given.rbf.length_scale.value.col(0).cwiseQuotient(frames_.state.scale).mean();
      learn_by_scoring({start, dynamics.map.layers[0].bias}, kDriftDoubt * width, kWeightMemory);
    }
    dynamics.degrees = given.degrees;
    if (given.least_squares) std::fill(program_.rates.begin() + start, program_.rates.end(), 0);
    dynamics.learn_map = learns_since(start);

    const Vec variances = process_axes(spec_, frames_).variances;
    const bool tied = given.kind == DynamicsKind::gp && all_equal(variances) && all_equal(relative_diffusion());
    dynamics.variances = tied ? 1 : dim_;
    dynamics.log_variance = log_variances(variances.head(dynamics.variances), given.noise.learn && !given.by_em());
    for (int i = dynamics.log_variance; given.degrees > 0 && i < model_.values; ++i)
      program_.rates[i] *= kHeavyTailedRate;
    dynamics.learn_noise = learns_since(dynamics.log_variance);
  }

  math::Map add_emission_map() {
    const EmissionSpec& given = spec_.emission;
    const InnerEmission inner = inner_emission(spec_, frames_);
    math::Map map = add_map(inner.layers, given.network, model_.work.state);
    math::Layer& last = map.layers[map.depth - 1];
    if (given.kind == EmissionKind::rbf) {
      add_basis(given.rbf, map);
      learn_by_scoring({last.weights, last.bias}, kTuningDoubt, kWeightMemory);
      learn_by_scoring({last.bias, last.bias + last.rows}, kOffsetDoubt, kOffsetMemory);
    }
    last.driven = static_cast<int>(inner.input_weights.cols());
    last.drive = parameter(inner.input_weights, given.input_weights.learn);
    return map;
  }

  void add_emission_parameters() {
    const EmissionSpec& given = spec_.emission;
    math::Emission& emission = model_.emission;
    const int start = model_.values;
    emission.varying_noise = given.varying_noise;
    emission.map = given.kind == EmissionKind::formula ? add_formula_parameters(given.formulas, model_.work.state)
                                                       : add_emission_map();
    emission.correlated = given.noise.value.cols() > 1;
    emission.quadratic = given.linear_gaussian();
    emission.block = emission.correlated ? spec_.channels : std::min(spec_.channels, kChannelBlock);

    if (given.has(math::kDispersed)) {
      const bool whitened = emission.correlated || emission.varying_noise;
      emission.log_variance = model_.values;
      for (Index c = 0; c < spec_.channels; ++c) {
        const double inner = whitened ? 1 : given.variance(c) / std::pow(frames_.channels.scale[c], 2);
        log_variances(Vec::Constant(1, inner), given.dispersion(c) != nullptr && given.dispersion(c)->learn);
      }
    }
    emission.learn = learns_since(start);
    emission.parameters = {start, model_.values};
  }

  math::Noise add_noise(const Axes& axes) {
    return {is_diagonal(axes.mixing), constant(axes.mixing), constant(axes.unmixing), constant(axes.log_determinant),
            constant(axes.variances.cwiseSqrt())};
  }

  void add_transition_constants() {
    const Frame& frame = frames_.state;
    const Axes prior = inner_axes(spec_.variance.square(), frame.scale, frame);
    const Axes process = process_axes(spec_, frames_);
    const bool diagonal_proposal =
        model_.proposal.kind == math::ProposalKind::network || model_.proposal.kind == math::ProposalKind::scaled;
    for (const auto& [axes, param] : {std::pair(&prior, &spec_.variance), std::pair(&process, &spec_.dynamics.noise)}) {
      if (diagonal_proposal && axes->variances.minCoeff() < 1e-14) {
        refuse(param->name(),
               " is zero or singular, so this proposal's particles could never have weight. Use the guided or the "
               "bootstrap proposal.");
      }
    }
    model_.prior_mean = constant(frame.inner_rows(spec_.mean.value.transpose()));
    model_.prior = add_noise(prior);
    model_.dynamics.noise = add_noise(process);
    add_metric(spec_.dynamics.rbf, model_.dynamics.map);
    if (spec_.dynamics.kind == DynamicsKind::rnn) {
      model_.dynamics.map.centre = constant(frame.centre);
      model_.dynamics.map.scale = constant(frame.scale);
    }
  }

  Vec relative_diffusion() const {
    return spec_.dynamics.gp.diffusion.value.cwiseQuotient(spec_.dynamics.gp.variance.value);
  }

  void add_gp() {
    const GpSpec& given = spec_.dynamics.gp;
    math::Gp& gp = model_.dynamics.gp;
    const Mat whitening = kernel_whitening(given);
    pack_basis(given, whitening, argument_frame(spec_, frames_), gp, program_.values);
    model_.values = static_cast<int>(program_.values.size());
    gp.factors = model_.dynamics.variances;
    model_.work.prior_variance = work(1);

    model_.work.kernel = work(gp.points);
    model_.work.features = work(gp.points);
    model_.work.gain = work(gp.points * gp.factors);

    const Vec diffusion = relative_diffusion();
    if (diffusion.maxCoeff() == 0) return;
    if (!model_.dynamics.noise.diagonal && !all_equal(diffusion)) {
      refuse(given.diffusion.name(), " must be in proportion to kernel_variance when the noise is a full matrix.");
    }
    gp.diffusion_every = given.diffusion_every;
    gp.diffusion_sd = constant((diffusion * given.diffusion_every).cwiseSqrt());
    gp.diffusion_root = constant(packed_diffusion_root(whitening, gp.points));
  }

  void add_region() {
    const Vec edges = stacked(-Vec::Ones(dim_), Vec::Ones(dim_));
    const Vec centre = frames_.state.inner_rows(spec_.mean.value.transpose()).transpose().replicate(2, 1);
    model_.dynamics.region = {true, constant(centre + kVisitedSds * edges), constant(1), constant(kNoBound * edges),
                              derived(1)};
    model_.work.excess = work(dim_);
  }

  void add_anchor() {
    const EmissionSpec& given = spec_.emission;
    const Affine map = inner_emission(spec_, frames_).layers[0];
    const Vec precision = Vec::NullaryExpr(spec_.channels, [&](Index c) {
      return given.is_count(c) ? given.channel(c).information(map.offset[c])
                               : std::pow(frames_.channels.scale[c], 2) / given.variance(c);
    });
    const Mat weighted = map.weights.transpose() *
                         precision.cwiseMax(given.has_counts() ? kLeastAnchorShare * precision.mean() : 0).asDiagonal();
    Mat gram = weighted * map.weights;
    gram.diagonal().array() += 1e-4 * gram.diagonal().mean() + 1e-30;
    const Mat dual = solve_symmetric(gram, weighted);
    model_.emission.anchor = {true, constant(map.weights), constant(dual),
                              constant((dual * side_by_side(map.weights, map.offset)).transpose()),
                              derived(dim_ * (dim_ + 1))};
  }

  void add_channel_constants() {
    const EmissionSpec& given = spec_.emission;
    math::Emission& emission = model_.emission;
    const auto each = [&](auto value) { return constant(Vec::NullaryExpr(spec_.channels, value)); };
    emission.family = given.families[0];
    emission.families = given.family_set();
    if (emission.families != math::bit(emission.family))
      emission.family_of = each([&](Index c) { return static_cast<double>(given.families[c]); });
    emission.degrees = constant(given.degrees);
    emission.trials = each([&](Index c) { return given.channel(c).trials; });
    if (!given.has(math::kDispersed)) emission.log_variance = derived(spec_.channels);
    emission.constant = derived(spec_.channels);
    if (given.size.used()) emission.dispersion_slope = derived(spec_.channels);
    add_metric(given.rbf, emission.map);
    if (given.input_weights.used()) emission.map.layers[emission.map.depth - 1].used_bias = derived(spec_.channels);
  }

  void plan_learning() {
    math::Learning& learning = model_.learning;
    learning.samples = spec_.samples;
    const bool paper = spec_.model_gradient == math::ModelGradient::samples;
    const bool few = spec_.particles / 2 <= kStratifiedSamples;  // then the whole cloud is no dearer
    learning.model_gradient = few && !paper ? math::ModelGradient::cloud : spec_.model_gradient;
    if (learning.model_gradient != math::ModelGradient::cloud)
      learning.model_samples = paper ? spec_.samples : kStratifiedSamples;
    if (learns_since(learning.model.begin)) learning.model_steps = paper ? spec_.steps : 1;
    if (learning.frozen) learning.proposal_steps = learning.model_steps = 0;
  }

  void lay_out_record() {
    math::Record& record = model_.record;
    const math::Gp& gp = model_.dynamics.gp;
    const auto field = [&](double count) { return grow(record.size, count, "one particle"); };
    // A map's trace is its arguments, which are the past. A GP's is the slope at its noise.
    const bool traced = model_.dynamics.learn_map || model_.dynamics.learn_noise;
    record.past = spec_.lags - 1 + (traced && gp.points == 0 ? 1 : 0);
    if (model_.learning.by_em) model_.learning.generations = spec_.lags + kEmBlock + 1;
    field(dim_ * (1.0 + record.past));
    record.trace = gp.points == 0 ? dim_ : field(traced ? dim_ : 0);
    record.gp_mean = field(dim_ * gp.points);
    record.gp_factor = field(1.0 * gp.factors * math::triangle(gp.points));
    program_.record.assign(record.size, 0);
    if (const Param& given = spec_.dynamics.gp.mean_values; given.given()) {
      std::ranges::copy(from_eigen(given_gp_mean(spec_, frames_)).values, &program_.record[record.gp_mean]);
      if (!given.learn) return;  // a known function leaves no doubt
    }
    for (int f = 0; f < gp.factors; ++f) {
      for (int m = 0; m < gp.points; ++m)
        program_.record[record.gp_factor + f * math::triangle(gp.points) + math::triangle(m) + m] =
            m < gp.inducing ? 1 : std::sqrt(spec_.dynamics.gp.trend.value(0));
    }
  }

  const Spec& spec_;
  const Frames& frames_;
  int dim_;
  math::Layout model_;
  Program program_;
};

}  // namespace

void add_step_values(math::Layout& model, std::vector<double>& values, std::optional<int> walks) {
  const int dim = model.dim;
  const auto derived = [&](int count) {
    values.resize(values.size() + count);
    return grow(model.values, count, "its values");
  };
  math::Proposal& proposal = model.proposal;
  math::Laplace& laplace = model.laplace;
  math::Row& row = model.row;
  proposal.scale = derived(dim);
  if (proposal.kind == math::ProposalKind::network)
    proposal.map.layers[0].used_bias = derived(proposal.map.layers[0].rows);
  laplace.used = proposal.kind == math::ProposalKind::guided || model.emission.quadratic;
  if (laplace.used) {
    laplace.point = derived(dim);
    laplace.gradient = derived(dim);
    laplace.hessian = derived(dim * dim);
    laplace.curvature = derived(dim * dim);
  }
  if (proposal.kind == math::ProposalKind::guided) {
    laplace.axis_gradient = derived(dim);
    laplace.axis_hessian = derived(dim * dim);
    laplace.axis_curvature = derived(math::triangle(dim));
    laplace.factor = derived(math::triangle(dim) + 1);
  }
  model.time = derived(1);
  row.restart = derived(1);
  row.seen = derived(1);
  row.inputs = derived(model.inputs);
  row.observation = derived(model.channels);
  row.whitening = derived(model.emission.correlated ? model.channels * model.channels : 0);
  if (walks) {
    for (int* part : {&row.time, &row.duration, &row.steps, &row.trial}) *part = derived(1);
    row.walks = derived(*walks);
  }
  row.size = model.values - row.restart;
}

void add_survey(Image& image, const RunSettings& settings, std::span<const double> periods) {
  std::vector<double>& values = image.values;
  const int dim = image.layout.dim;
  const auto next = [&] { return static_cast<int>(values.size()); };
  math::Survey& survey = image.layout.survey = {.channels = std::max(static_cast<int>(periods.size()) - dim, 0),
                                                .periods = next(),
                                                .quantiles = static_cast<int>(settings.quantiles.size()),
                                                .heaviest = settings.best_particle};
  values.insert(values.end(), periods.begin(), periods.end());
  survey.averaged = next();
  for (int i = 0; i < std::ssize(periods); ++i) {
    if (periods[i] > 0 || i >= dim) values.push_back(i);
  }
  survey.averages = next() - survey.averaged;
  survey.percents = next();
  values.insert(values.end(), settings.quantiles.begin(), settings.quantiles.end());
  image.layout.values = next();
}

Program compile(const Spec& spec, const Frames& frames, const RunSettings& settings) {
  if (spec.mechanism) return compile_mechanism(spec, settings);
  Program program = Compiler(spec, frames, settings).run();
  add_survey(program, settings);
  return program;
}

Program compile_for_host(const Spec& spec, const Frames& frames, const RunSettings& settings) {
  return spec.mechanism ? compile_mechanism_step(spec, settings) : compile(spec, frames, settings);
}

}  // namespace svmc

#include "host/compile/compile_mechanism.hpp"

#include "host/compile/channel_formulas.hpp"
#include "host/compile/hoisting.hpp"
#include "host/compile/row_encoder.hpp"
#include "host/compile/unknown_functions.hpp"

namespace svmc {
namespace {

using math::Op;

/// With its rows scaled to one length, its columns are orthogonal. One that is mere round-off, as under singular noise,
/// gets a row of zeros.
Mat unmixing_of(const Mat& mixing) {
  constexpr double kLeastShare = 1e-12;
  const Eigen::ArrayXd lengths = mixing.rowwise().norm();
  const Vec units = (lengths > 0).select(1 / lengths, 0);
  const Mat scaled = units.asDiagonal() * mixing;
  const Eigen::ArrayXd squares = scaled.colwise().squaredNorm();
  return Vec((squares > kLeastShare * squares.maxCoeff()).select(1 / squares, 0)).asDiagonal() *
         Mat(scaled.transpose() * units.asDiagonal());
}

/// What both kinds of program have: the parameters, the row, and a graph whose leaves are places (routines.hpp).
class MechanismCompiler : protected GraphBuilder {
 protected:
  using Kind = FormulaGraph::Kind;
  using Nodes = std::vector<int>;
  using Assignments = RoutineWriter::Assignments;

  /// Where a copy of the formulas finds its states, t and dt.
  struct Setting {
    int states;  ///< in the work array
    int time;
    int duration;
  };

  MechanismCompiler(const Spec& spec, const RunSettings& settings, const Nodes& perturbed)
      : GraphBuilder{graph_}, spec_(spec), mechanism_(*spec.mechanism), perturbed_(perturbed), dim_(spec.dim) {
    model_.dim = dim_;
    model_.inputs = spec.inputs;
    model_.channels = model_.emission.block = spec.channels;
    model_.seed = settings.seed;
    program_.frames = {Frame::identity(dim_), Frame::identity(spec.inputs), Frame::identity(spec.channels)};
    program_.encoding = encoding_array(spec, program_.frames);
    for (const MechanismChannel& channel : mechanism_.channels) program_.periods.push_back(channel.period);
    program_.tables = mechanism_.tables;
    add_parameters();
    model_.prior = add_noise(mechanism_.start);
    model_.dynamics.noise = add_noise(mechanism_.move);

    // The Laplace approximation and the Gaussian filters see channels whose variances are formulas.
    math::Emission& emission = model_.emission;
    emission.families = math::bit(math::Family::gaussian);
    emission.varying_noise = true;
    emission.map.kind = math::MapKind::formula;
    emission.log_variance = emission.trials = emission.degrees = constant(Vec::Zero(spec.channels));
    emission.constant = constant(Vec::Ones(spec.channels));
  }

  int constant(const Mat& value) {
    model_.values += static_cast<int>(value.size());
    return append_rows(program_.values, value);
  }
  int reserve(int count) { return std::exchange(model_.work.size, model_.work.size + count); }
  int work(int index) { return graph_.variable(Kind::state, index); }
  int value(int offset) { return graph_.variable(Kind::input, offset); }

  /// As Prior::value_at.
  int value_at(const Prior& prior, int logit) {
    const bool shifted = prior.centre != 0 || prior.scale != 1;
    const int plain = shifted ? plus(number(prior.centre), times(number(prior.scale), logit)) : logit;
    if (std::isinf(prior.low)) return plain;
    return plus(number(prior.low), std::isinf(prior.high)
                                       ? of(Op::exp, plain)
                                       : times(number(prior.high - prior.low), of(Op::logistic, plain)));
  }

  /// `sign` gives a StepControl's.
  Nodes transcribed(const FormulaGraph& from, const Setting& setting, const std::function<int(int)>& sign = {}) {
    const auto leaf = [&](const FormulaGraph::Node& node) {
      if (node.kind == Kind::state) return work(setting.states + node.a);
      if (node.kind == Kind::input) return value(model_.row.inputs + node.a);
      if (node.kind == Kind::parameter) return parameter(node.a);
      if (node.kind == Kind::observation) return value(model_.row.observation + node.a);
      if (node.kind == Kind::channel) return work(model_.mechanism.channel + node.a);
      if (node.a == FormulaGraph::kStepStart) return minus(setting.time, setting.duration);
      if (node.a == FormulaGraph::kTrial) return value(model_.row.trial);
      return node.a >= StepControl::kFirstSign   ? sign(node.a - StepControl::kFirstSign)
             : node.a == FormulaGraph::kDuration ? setting.duration
                                                 : setting.time;
    };
    return transcribe(from, graph_, leaf, replaced_);
  }

  std::vector<ChannelFormulas> channels_in(const Nodes& nodes, bool draws) {
    std::vector<ChannelFormulas> all;
    for (MechanismChannel channel : mechanism_.channels) {
      channel.mean = nodes[channel.mean];
      channel.dispersion = nodes[channel.dispersion];
      if (channel.log_density) channel.log_density = nodes[*channel.log_density];
      if (channel.draw) channel.draw = draws ? std::optional(nodes[*channel.draw]) : std::nullopt;
      all.emplace_back(graph_, channel, mechanism_.degrees,
                       value(model_.row.observation + static_cast<int>(all.size())));
    }
    return all;
  }

  /// The means, and then the spread along each axis of the mixing.
  Nodes gaussian(const RandomState& state, const Nodes& nodes) {
    Nodes all(2 * state.mean.size(), number(0));
    for (int i = 0; i < dim_; ++i) all[i] = nodes[state.mean[i]];
    for (const RandomState::Term& term : state.root) all[dim_ + term.column] = nodes[term.spread];
    return all;
  }

  Program finish(const RoutineWriter& writer) {
    model_.values = static_cast<int>(program_.values.size());
    model_.work.size = std::max(model_.work.size, writer.work_size);
    program_.record.resize(model_.record.size);
    program_.layout = model_;
    return std::move(program_);
  }

  const Spec& spec_;
  const Mechanism& mechanism_;
  const Nodes& perturbed_;
  int dim_;
  math::Layout model_;
  Program program_;
  FormulaGraph graph_;
  std::map<int, int> replaced_;  ///< nodes of the mechanism's graph that stand for others in this one

 private:
  /// Those that are learned come first. One with a prior is learned on its logit, so no step can leave it.
  void add_parameters() {
    program_.parameters.resize(mechanism_.parameters.size());
    for (const bool learned : {true, false}) {
      for (std::size_t i = 0; i < mechanism_.parameters.size(); ++i) {
        const Parameter& own = mechanism_.parameters[i];
        if (own.learn != learned) continue;
        const bool bounded = learned && own.prior;
        program_.parameters[i] = constant(Mat::Constant(1, 1, bounded ? own.prior->logit_of(own.value) : own.value));
        if (learned) program_.rates.push_back(mechanism_.rate * (bounded || own.value == 0 ? 1 : std::abs(own.value)));
      }
    }
    program_.floors.assign(program_.rates.size(), -HUGE_VAL);
    model_.learning.model.end = static_cast<int>(program_.rates.size());
  }

  int parameter(int index) {
    const Parameter& own = mechanism_.parameters[index];
    if (const auto place = std::ranges::find(perturbed_, index); place != perturbed_.end())
      return work(dim_ + static_cast<int>(place - perturbed_.begin()));
    const int held = value(program_.parameters[index]);
    return own.learn && own.prior ? value_at(*own.prior, held) : held;
  }

  math::Noise add_noise(const RandomState& state) {
    const Mat mixing = state.mixing();
    return {.diagonal = is_diagonal(mixing), .mixing = constant(mixing), .sd = constant(Vec::Zero(dim_))};
  }
};

class StepCompiler : MechanismCompiler {
 public:
  StepCompiler(const Spec& spec, const RunSettings& settings, const Nodes& none)
      : MechanismCompiler(spec, settings, none) {}

  Program run() {
    math::Work& w = model_.work;
    w.previous = reserve(dim_ + model_.inputs);
    for (int* vector : {&w.predicted, &w.spread, &w.state}) *vector = reserve(dim_);
    w.log_weight = reserve(1);
    w.output = reserve(model_.channels);
    model_.record.size = dim_;
    model_.dynamics.variances = 1;
    model_.dynamics.log_variance = model_.emission.log_variance;
    model_.proposal.kind = math::ProposalKind::bootstrap;
    model_.record.gp_mean = dim_;
    add_functions(mechanism_.functions, true, model_, program_);
    add_step_values(model_, program_.values, dim_);
    const Nodes calls = mechanism_.calls();
    w.features = w.size;
    for (const int call : calls) replaced_[call] = work(reserve(1));

    const auto from = [&](int states) { return Setting{states, value(model_.time), value(model_.row.duration)}; };
    const Nodes nodes = transcribed(mechanism_.graph, from(w.previous));
    RoutineWriter writer(graph_, program_.values);
    const auto add_map = [&](math::Map& map, int input, const Nodes& outputs) {
      map.kind = math::MapKind::formula;
      map.input = input;
      map.formulas = writer.write_formulas(outputs, w.size);
      reserve(map.formulas.length);
    };
    Nodes step = gaussian(mechanism_.move, nodes);
    for (const int call : calls) {
      for (const int argument : mechanism_.graph.nodes()[call].operands()) step.push_back(nodes[argument]);
    }
    if (mechanism_.is_gaussian_step()) add_map(model_.dynamics.map, w.previous, step);
    Nodes channels(2 * mechanism_.channels.size());
    for (int c = 0; const ChannelFormulas& channel : channels_in(transcribed(mechanism_.graph, from(w.state)), false))
      std::tie(channels[c], channels[model_.channels + c]) = std::pair(channel.mean(), channel.noise()), ++c;
    add_map(model_.emission.map, w.state, channels);
    model_.mechanism.start =
        writer.write(RoutineWriter::in_turn(gaussian(mechanism_.start, nodes), w.predicted), w.size);
    if (const std::optional<StepControl>& control = mechanism_.control) {
      const Nodes trial =
          transcribed(control->graph, from(w.previous), [&](int i) { return value(model_.row.walks + i); });
      model_.mechanism.judge = writer.write({{w.log_weight, trial[control->error]}}, w.size);
    }
    return finish(writer);
  }
};

class ParticleCompiler : MechanismCompiler {
 public:
  ParticleCompiler(const Spec& spec, const RunSettings& settings, const MechanismPurpose& purpose)
      : MechanismCompiler(spec, settings, purpose.perturbed), simulation_(purpose.simulation), learns_(settings.learn) {
    model_.mechanism.used = true;
    model_.particles = static_cast<std::uint32_t>(spec.particles);
    model_.resampling = mechanism_.resampling;
    model_.ess_threshold = perturbed_.empty() ? mechanism_.ess_threshold : 1;
    model_.predictions = settings.predictions;
    model_.decoding = settings.decoding;
    model_.covariance = settings.covariance;
    if (settings.predictions || settings.decoding)
      mechanism_.require_draws(settings.predictions ? "a prediction" : "decoding");
    model_.learning.model_steps = settings.learn && mechanism_.learns() && mechanism_.rate > 0 ? 1 : 0;
    model_.proposal.kind = guided() ? math::ProposalKind::guided : math::ProposalKind::bootstrap;
  }

  Program run() {
    lay_out_work();
    add_step_values(model_, program_.values, static_cast<int>(perturbed_.size()));
    build_moves();
    build_weighing();
    if (guided()) build_guidance();
    const Nodes score = model_.learning.model_steps > 0 ? Nodes{build_score()} : Nodes();

    math::Mechanism& own = model_.mechanism;
    const Hoisting hoisting(graph_, [&](int entry) -> unsigned {
      if (entry >= dim_ && entry < trace_) return kWithParticle;
      return entry == own.time && !mechanism_.control ? kWithStep : kWithStep | kWithParticle;
    });
    const Nodes timed = hoisting.frontier({&move_, &aim_move_}, kWithStep);
    const Nodes prepared = hoisting.frontier({&move_, &judge_, &shake_}, kWithParticle);
    const Nodes shared = hoisting.frontier(
        {&open_, &start_, &move_, &judge_, &shake_, &aim_start_, &aim_move_, &weigh_, &observe_, &expect_, &linearise_},
        0);
    const Hoisting by_channel(graph_, [&](int entry) -> unsigned {
      return entry == own.channel || entry == own.channel + 1 ? kWithStep
             : entry == model_.work.log_weight                ? kWithStep | kWithParticle
                                                              : kWithParticle;
    });
    const Nodes of_value = by_channel.frontier({&observe_}, kWithStep);
    const Nodes of_particle = by_channel.frontier({&observe_}, kWithParticle);
    own.of_channel = {reserve(static_cast<int>(of_value.size())), model_.work.size};
    const int first_of_particle = reserve(static_cast<int>(of_particle.size()));
    own.channel_table = constant(Mat::Zero(model_.channels, std::ssize(of_value)));
    own.of_step = {reserve(static_cast<int>(timed.size())), model_.work.size};
    const int first_prepared = reserve(static_cast<int>(prepared.size()));
    const int free = model_.work.output = model_.work.size;
    own.table = constant(Mat::Zero(math::kTabledSteps, std::ssize(timed)));
    own.shared = {constant(Vec::Zero(std::ssize(shared))), model_.values};

    RoutineWriter writer(graph_, program_.values);
    if (!score.empty()) own.score = writer.write_formulas(score, free);
    own.score.parameters = model_.learning.model;
    const auto hoist = [&](const Nodes& nodes, int first, int first_operand) {
      const int count = static_cast<int>(nodes.size());
      const math::Routine routine = writer.write(RoutineWriter::in_turn(nodes, first), std::max(free, first + count));
      for (int i = 0; i < count; ++i)
        writer.known[nodes[i]] = first_operand < 0 ? first_operand - i : first_operand + i;
      return routine;
    };
    own.share = hoist(shared, free, ~own.shared.begin);
    const auto write_outputs = [&](const Assignments& outputs, int first) {
      Assignments placed = outputs;
      for (RoutineWriter::Assignment& one : placed) one.target += first;
      return writer.write(placed, first + static_cast<int>(outputs.size()));
    };
    const int results = free + model_.channels;  // the Laplace approximation copies them to work.output
    model_.emission.map.formulas = {write_outputs(linearise_, results), results, 0, 0, {}};
    if (!simulation_) own.expect = write_outputs(expect_, free);
    const int others = std::exchange(writer.work_size, free);

    const std::map<int, int> of_row = writer.known;
    own.open = writer.write(open_, free);
    own.start = writer.write(start_, free);
    own.prepare = hoist(prepared, first_prepared, first_prepared);
    own.timed = hoist(timed, own.of_step.begin, own.of_step.begin);
    own.move = writer.write(move_, free);
    own.steps_a_block = steps_a_block(own.move);
    if (simulation_) {  // here, so that its random bits follow the move's
      const std::map<int, int> of_move = std::exchange(writer.known, of_row);
      own.expect = write_outputs(expect_, free);
      writer.known = of_move;
    }
    own.judge = writer.write(judge_, free);
    own.shake = writer.write(shake_, free);
    own.aim_start = writer.write(aim_start_, free);
    own.aim_move = writer.write(aim_move_, free);
    std::ranges::copy(RoutineWriter::in_turn(of_particle, first_of_particle), std::back_inserter(weigh_));
    own.weigh = writer.write(weigh_, free);
    for (int place = first_of_particle; const int node : of_particle) writer.known[node] = place++;
    own.of_value = hoist(of_value, own.of_channel.begin, own.of_channel.begin);
    own.observe = writer.write(observe_, free);
    model_.work.moving = writer.work_size;
    model_.work.size = std::max({others, free, writer.work_size});
    if (own.functions > 0 && model_.predictions) own.spare_record = reserve(model_.record.size);
    for (const auto& [node, place] : writer.draws) {
      if (sources_.contains(node)) program_.draws[place] = sources_.at(node);
    }
    return finish(writer);
  }

 private:
  bool guided() const { return spec_.proposal == ProposalKind::guided; }
  bool loops() const { return mechanism_.any_log_density && !simulation_; }
  bool is_traced() const { return mechanism_.learns() && mechanism_.why_no_density().empty(); }

  int steps_a_block(math::Routine move) const {
    int normals = 0;
    for (int at = move.begin; at < move.end; at += math::Statement::kSize) {
      const math::Special law = math::Statement::at(&program_.values[at]).special();
      if (law > math::Special::normal) return 1;
      normals += law == math::Special::normal ? 1 : 0;
    }
    return normals == 1 || normals == 2 ? 4 / normals : 1;
  }

  /// A record is the states, any perturbed parameters and their logits, for learning the states before the last
  /// step, and the unknown functions' posteriors.
  void lay_out_work() {
    math::Work& w = model_.work;
    math::Mechanism& own = model_.mechanism;
    reserve(dim_ + 2 * static_cast<int>(perturbed_.size()));
    trace_ = reserve(is_traced() ? dim_ : 0);
    model_.record.size = model_.record.gp_mean = model_.record.gp_factor = w.size;
    for (int* one : {&own.time, &own.duration, &own.blame, &own.choice, &w.log_weight}) *one = reserve(1);
    if (loops()) own.channel = reserve(2);
    add_functions(mechanism_.functions, learns_, model_, program_);
    if (!guided()) return;
    for (int* vector : {&w.predicted, &w.spread, &w.normal, &w.error, &w.temporary}) *vector = reserve(dim_);
    w.factor = reserve(math::triangle(dim_));
    model_.proposal.shift = model_.proposal.log_scale = constant(Vec::Zero(dim_));  // no correction is learned
  }

  Setting at_row(int states = 0) { return {states, value(model_.row.time), value(model_.row.duration)}; }

  Nodes copy_in(const Setting& setting) {
    Nodes nodes = transcribed(mechanism_.graph, setting);
    for (const auto& [node, source] : mechanism_.draw_sources) sources_[nodes[node]] = source;
    return nodes;
  }

  Nodes states() {
    Nodes all(dim_);
    for (int i = 0; i < dim_; ++i) all[i] = work(i);
    return all;
  }

  Assignments with_noise(Nodes next, const RandomState& state, const Nodes& nodes) {
    std::map<int, int> normals;
    for (const RandomState::Term& term : state.root) {
      if (!normals.contains(term.column)) normals[term.column] = normal();
      next[term.row] = plus(next[term.row], times(nodes[term.node], normals[term.column]));
    }
    next.resize(dim_);
    return RoutineWriter::in_turn(next, 0);
  }

  /// work.predicted, spread and normal lie in that order.
  Assignments aimed(const RandomState& state, const Nodes& nodes) {
    Nodes parts = gaussian(state, nodes);
    for (int axis = 0; axis < dim_; ++axis) parts.push_back(parts[dim_ + axis] == number(0) ? number(0) : normal());
    Assignments all = RoutineWriter::in_turn(parts, model_.work.predicted);
    if (model_.proposal.defensive_weight > 0)
      all.push_back({model_.mechanism.choice, graph_.draw(math::Special::uniform, number(0), number(0))});
    return all;
  }

  void add_trace(Assignments& step) {
    if (is_traced()) std::ranges::copy(RoutineWriter::in_turn(states(), trace_), std::back_inserter(step));
  }

  /// Rows of one time share their counters. A lane that waits for its neighbours' steps has a duration of 0, and stays
  /// as it is even where its drift is not a number.
  void build_moves() {
    const math::Mechanism& own = model_.mechanism;
    const Setting row = at_row();
    for (const int state : mechanism_.resets) open_.push_back({state, with(Op::drop, row.duration, work(state))});
    const int count = static_cast<int>(perturbed_.size());
    for (int i = 0; i < count; ++i) {
      const int logit = plus(work(dim_ + count + i), times(value(model_.row.walks + i), normal()));
      open_.push_back({dim_ + count + i, logit});
      open_.push_back({dim_ + i, value_at(*mechanism_.parameters[perturbed_[i]].prior, logit)});
    }
    starting_ = copy_in({0, minus(row.time, times(value(model_.row.steps), row.duration)), row.duration});
    start_ = with_noise(gaussian(mechanism_.start, starting_), mechanism_.start, starting_);

    const std::optional<StepControl>& control = mechanism_.control;
    const bool one_step = !control && mechanism_.time.step == 0 && !mechanism_.time.whole;
    const Setting step{0, one_step ? row.time : work(own.time), control ? work(own.duration) : row.duration};
    moving_ = copy_in(step);
    const Nodes next = gaussian(mechanism_.move, moving_);
    if (!control) {
      move_ = with_noise(next, mechanism_.move, moving_);
      return add_trace(move_);
    }
    for (int i = 0; i < dim_; ++i) move_.push_back({i, either(step.duration, next[i], work(i))});
    const auto sign = [&](int /*axis*/) {
      return plus(number(-1), times(number(2), with(Op::less, normal(), number(0))));
    };
    judge_ = {{model_.work.log_weight, transcribed(control->graph, step, sign)[control->error]}};
    shake_ = with_noise(states(), mechanism_.move, moving_);
    model_.mechanism.longest_share = control->longest_share;
  }

  void build_weighing() {
    const Nodes nodes = copy_in(at_row());
    channels_ = channels_in(nodes, true);
    const int count = model_.channels;
    model_.mechanism.origins = constant(Vec::Zero(count));
    for (int c = 0; c < count; ++c) {
      const ChannelFormulas& channel = channels_[c];
      if (simulation_) {
        expect_.insert(expect_.end(), {{c, channel.mean()}, {count + c, channel.draw()}});
        continue;
      }
      log_likelihood_ = c == 0 ? channel.log_density() : plus(log_likelihood_, channel.log_density());
      if (!model_.predictions && !model_.decoding) continue;
      const auto [first, second] = channel.moments(value(model_.mechanism.origins + c));
      expect_.insert(expect_.end(), {{c, first}, {count + c, second}});
      if (model_.decoding) expect_.push_back({2 * count + c, channel.variance()});
    }
    const auto floored = [&](int node) {
      return perturbed_.empty() ? node : with(Op::maximum, node, number(2 * kLeastLogLikelihood));
    };
    const int total = model_.work.log_weight;
    weigh_ = {{total, loops() || simulation_ ? number(0) : floored(log_likelihood_)}};
    if (loops()) observe_ = {{total, plus(work(total), floored(nodes[*mechanism_.any_log_density]))}};
  }

  /// Whether the Laplace approximation is the likelihood itself.
  bool is_linear_gaussian() const {
    std::vector<int> degrees;  // in the state: 0, 1, or more
    for (const FormulaGraph::Node& node : mechanism_.graph.nodes()) {
      if (node.is_leaf()) {
        degrees.push_back(node.kind == Kind::state ? 1 : 0);
        continue;
      }
      const int a = degrees[node.a];
      const int b = degrees[node.b];
      const int degree = node.kind == Kind::special ? 2 * (a + b)
                         : node.op <= Op::subtract  ? std::max(a, b)
                         : node.op == Op::multiply  ? a + b
                         : node.op == Op::divide    ? a + 2 * b
                                                    : 2 * (a + b);
      degrees.push_back(std::min(degree, 2));
    }
    return std::ranges::all_of(mechanism_.channels, [&](const MechanismChannel& channel) {
      return channel.family == math::Family::gaussian && channel.period == 0 && degrees[channel.mean] <= 1 &&
             degrees[channel.dispersion] == 0;
    });
  }

  void build_guidance() {
    model_.proposal.defensive_weight = is_linear_gaussian() ? 0 : kNonlinearDefensiveWeight;
    std::fill_n(&program_.values[model_.proposal.scale], dim_, 1);
    aim_start_ = aimed(mechanism_.start, starting_);
    aim_move_ = aimed(mechanism_.move, moving_);
    add_trace(aim_move_);
    for (int c = 0; c < model_.channels; ++c) {
      const auto [mean, variance] = channels_[c].as_gaussian();
      linearise_.insert(linearise_.end(), {{c, mean}, {model_.channels + c, variance}});
    }
  }

  int build_score() {
    if (!is_traced()) return log_likelihood_;
    const Nodes step = gaussian(mechanism_.move, transcribed(mechanism_.graph, at_row(trace_)));
    const Mat unmixing = unmixing_of(mechanism_.move.mixing());
    int sum = number(0);
    for (int axis = 0; axis < dim_; ++axis) {
      int move = number(0);
      for (int i = 0; i < dim_; ++i) {
        if (unmixing(axis, i) != 0) move = plus(move, times(number(unmixing(axis, i)), minus(work(i), step[i])));
      }
      const int spread = step[dim_ + axis];
      if (spread != number(0))
        sum = plus(sum, only_if(spread, plus(times(number(0.5), square(over(move, spread))), of(Op::log, spread))));
    }
    return minus(log_likelihood_, only_if(value(model_.row.steps), sum));
  }

  bool simulation_;
  bool learns_;
  int trace_ = 0;
  int log_likelihood_ = 0;
  Nodes starting_, moving_;  ///< of the mechanism's graph, in this one
  std::vector<ChannelFormulas> channels_;
  std::map<int, std::string> sources_;
  Assignments open_, start_, move_, judge_, shake_, aim_start_, aim_move_, weigh_, observe_;
  Assignments expect_, linearise_;  ///< whose targets count from their first output
};

}  // namespace

Program compile_mechanism(const Spec& spec, const RunSettings& settings, const MechanismPurpose& purpose) {
  Program program = ParticleCompiler(spec, settings, purpose).run();
  add_survey(program, settings, spec.mechanism->periods);
  return program;
}

Program compile_mechanism_step(const Spec& spec, const RunSettings& settings) {
  return StepCompiler(spec, settings, {}).run();
}

Spec with_learned_parameters(Spec spec, const Program& program, std::span<const double> values) {
  if (!spec.mechanism->learns()) return spec;
  const auto learned = std::make_shared<Mechanism>(*spec.mechanism);
  for (std::size_t i = 0; i < learned->parameters.size(); ++i) {
    Parameter& own = learned->parameters[i];
    const double held = values[program.parameters[i]];
    if (held != program.values[program.parameters[i]]) own.value = own.prior ? own.prior->value_at(held) : held;
  }
  spec.mechanism = learned;
  return spec;
}

}  // namespace svmc

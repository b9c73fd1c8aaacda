#include "host/compile/compile_bank.hpp"

#include "host/compile/routines.hpp"

namespace svmc {
namespace {

using math::Family;
using math::Op;
using math::Special;

/// In its own graph, a node of Kind::state is a register, and one of Kind::input a value of the row.
class BankCompiler {
 public:
  BankCompiler(const Mechanism& mechanism, const BankPurpose& purpose) : mechanism_(mechanism), purpose_(purpose) {
    const int varied = static_cast<int>(purpose.varied.size());
    layout_.states = mechanism.dim();
    layout_.fields = layout_.states + varied * (purpose.perturbed ? 2 : 1);
    layout_.row_size =
        mechanism.inputs + static_cast<int>(mechanism.channels.size()) + (purpose.perturbed ? varied : 0);
    layout_.covariance = purpose.covariance;
    nodes_ = transcribed(mechanism.graph);
  }

  BankProgram run() {
    const Assignments weigh = weighing();
    layout_.expectations = static_cast<int>(weigh.size()) - 1;
    const auto operand_of = [&](const FormulaGraph::Node& node) {
      return node.kind == Kind::state  ? node.a
             : node.kind == Kind::time ? layout_.time() + node.a
                                       : RoutineWriter::row_operand(node.a);
    };
    const std::optional<StepControl>& control = mechanism_.control;
    Assignments move = control ? drifted() : drawn(mechanism_.move);
    const Assignments prepared = control ? Assignments() : hoist(move, layout_.expectation(layout_.expectations));
    RoutineWriter writer(operand_of, layout_.expectation(layout_.expectations) + static_cast<int>(prepared.size()));
    layout_.open = writer.write(graph_, opening());
    layout_.start = writer.write(graph_, drawn(mechanism_.start));
    layout_.prepare = writer.write(graph_, prepared);
    layout_.move = writer.write(graph_, move);
    layout_.weigh = writer.write(graph_, weigh);
    if (control) {
      layout_.longest_share = control->longest_share;
      layout_.judge = writer.write(graph_, {{layout_.log_likelihood(), transcribed(control->graph)[control->error]}});
      layout_.shake = writer.write(graph_, with_noise(unmoved(), mechanism_.move));
    }
    layout_.registers = writer.registers;
    BankProgram program{layout_, std::move(writer.code), std::move(writer.constants), mechanism_.inputs, {}};
    for (const auto& [node, source] : mechanism_.draw_sources) {
      const auto statement = writer.draws.find(graph_.nodes()[nodes_[node]].c);
      if (statement != writer.draws.end()) program.draws[statement->second] = source;
    }
    return program;
  }

 private:
  using Kind = FormulaGraph::Kind;
  using Assignments = std::vector<RoutineWriter::Assignment>;

  int number(double value) { return graph_.constant(value); }
  int field(int index) { return graph_.variable(Kind::state, index); }
  int row_value(int index) { return graph_.variable(Kind::input, mechanism_.inputs + index); }
  int plus(int a, int b) { return graph_.operation(Op::add, a, b); }
  int times(int a, int b) { return graph_.operation(Op::multiply, a, b); }
  int over(int a, int b) { return graph_.operation(Op::divide, a, b); }
  int of(Op which, int a) { return graph_.operation(which, a); }
  int normal() { return graph_.draw(Special::normal, number(0), number(0)); }
  int gamma(int shape) { return graph_.draw(Special::gamma, shape, shape); }

  int duration() { return graph_.variable(Kind::time, Mechanism::kDuration); }

  std::vector<int> transcribed(const FormulaGraph& from) {
    return transcribe(from, graph_, [&](const FormulaGraph::Node& node) {
      if (node.kind == Kind::time && node.a >= StepControl::kFirstSign)
        return plus(number(-1), times(number(2), graph_.operation(Op::less, normal(), number(0))));
      if (node.kind != Kind::parameter) return graph_.add(node);
      const auto place = std::ranges::find(purpose_.varied, node.a);
      return place == purpose_.varied.end() ? number(mechanism_.parameters[node.a].value)
                                            : field(layout_.states + static_cast<int>(place - purpose_.varied.begin()));
    });
  }

  /// Rows of one time share their counters.
  Assignments opening() {
    Assignments all;
    for (const int state : mechanism_.resets)
      all.push_back({state, graph_.operation(Op::drop, duration(), field(state))});
    const int varied = static_cast<int>(purpose_.varied.size());
    for (int i = 0; i < varied && purpose_.perturbed; ++i) {
      const auto [low, high] = *mechanism_.parameters[purpose_.varied[i]].range;
      const int at = layout_.states + varied + i;
      const int logit = plus(field(at), times(row_value(static_cast<int>(mechanism_.channels.size()) + i), normal()));
      all.push_back({at, logit});
      all.push_back({at - varied, plus(number(low), times(number(high - low), of(Op::logistic, logit)))});
    }
    return all;
  }

  Assignments drawn(const RandomState& state) {
    Assignments all;
    for (const int mean : state.mean) all.push_back({static_cast<int>(all.size()), nodes_[mean]});
    return with_noise(all, state);
  }

  Assignments unmoved() {
    Assignments all;
    for (int i = 0; i < layout_.states; ++i) all.push_back({i, field(i)});
    return all;
  }

  /// A lane that is waiting stays as it is, even where its drift is not a number.
  Assignments drifted() {
    Assignments all = unmoved();
    for (auto& [state, node] : all) {
      node = plus(graph_.operation(Op::drop, duration(), node),
                  graph_.operation(Op::keep, duration(), nodes_[mechanism_.move.mean[state]]));
    }
    return all;
  }

  Assignments with_noise(Assignments all, const RandomState& state) {
    std::map<int, int> normals;
    for (const auto [row, column, node] : state.root) {
      if (!normals.contains(column)) normals[column] = normal();
      all[row].node = plus(all[row].node, times(nodes_[node], normals[column]));
    }
    return all;
  }

  /// Takes out of a step whatever depends on no state, time or draw, into registers from `first` on.
  Assignments hoist(Assignments& step, int first) {
    std::vector<int> results(step.size());
    std::ranges::transform(step, results.begin(), &RoutineWriter::Assignment::node);
    const std::vector<bool> needed = graph_.needed_for(results);
    std::vector<bool> steady(needed.size());
    std::vector<int> copies(needed.size(), -1);
    Assignments prepared;
    const auto copy_of = [&](int n) {
      if (copies[n] < 0)
        copies[n] = field(
            prepared.emplace_back(RoutineWriter::Assignment{first + static_cast<int>(prepared.size()), n}).target);
      return copies[n];
    };
    for (int n = 0; n < std::ssize(needed); ++n) {
      FormulaGraph::Node node = graph_.nodes()[n];
      if (!needed[n]) continue;
      if (node.kind < Kind::operation) {
        steady[n] = node.kind == Kind::state ? node.a >= layout_.states
                                             : node.kind != Kind::time || node.a == Mechanism::kDuration;
        copies[n] = n;
      } else if (node.is_draw() || !steady[node.a] || !steady[node.b]) {
        node.a = copy_of(node.a);
        node.b = copy_of(node.b);
        copies[n] = graph_.add(node);
      } else {
        steady[n] = true;
      }
    }
    for (RoutineWriter::Assignment& assignment : step) assignment.node = copy_of(assignment.node);
    return prepared;
  }

  int log_density(const MechanismChannel& channel, int y) {
    const int mean = nodes_[channel.mean];
    const int dispersion = nodes_[channel.dispersion];
    if (channel.family == Family::poisson) return graph_.special(Special::log_poisson, y, mean, mean);
    if (channel.family == Family::negative_binomial)
      return graph_.special(Special::log_negative_binomial, y, mean, dispersion);
    if (!math::has_noise(channel.family)) return graph_.special(Special::log_binomial, y, dispersion, mean);
    int error = graph_.operation(Op::subtract, y, mean);
    if (channel.period > 0) error = graph_.remainder(error, number(channel.period));
    const int square = times(error, error);
    if (channel.family == Family::gaussian)
      return times(number(-0.5), plus(over(square, dispersion), of(Op::log, times(number(math::kTwoPi), dispersion))));
    const double nu = mechanism_.degrees;
    const double normaliser =
        math::log_gamma((nu + 1) / 2) - math::log_gamma(nu / 2) - std::log(nu * math::kTwoPi / 2) / 2;
    const int tail = of(Op::log, plus(number(1), over(square, times(number(nu), times(dispersion, dispersion)))));
    return plus(times(number(-(nu + 1) / 2), tail),
                graph_.operation(Op::subtract, number(normaliser), of(Op::log, dispersion)));
  }

  int mean_of(const MechanismChannel& channel) {
    const int mean = nodes_[channel.mean];
    return math::is_among(channel.family, math::kBounded) ? times(mean, nodes_[channel.dispersion]) : mean;
  }

  int draw_of(const MechanismChannel& channel) {
    int mean = nodes_[channel.mean];
    const int dispersion = nodes_[channel.dispersion];
    if (math::is_among(channel.family, math::kBounded)) return graph_.draw(Special::binomial, dispersion, mean);
    if (channel.family == Family::negative_binomial) mean = times(mean, over(gamma(dispersion), dispersion));
    if (!math::has_noise(channel.family)) return graph_.draw(Special::poisson, mean, mean);
    const int half = number(mechanism_.degrees / 2);
    const int sd = channel.family == Family::gaussian ? of(Op::sqrt, dispersion)
                                                      : times(dispersion, of(Op::sqrt, over(half, gamma(half))));
    return plus(mean, times(sd, normal()));
  }

  Assignments weighing() {
    Assignments all{{layout_.log_likelihood(), number(0)}};
    const auto expect = [&](int node) { all.push_back({layout_.expectation(static_cast<int>(all.size()) - 1), node}); };
    for (int c = 0; c < std::ssize(mechanism_.channels); ++c) {
      const MechanismChannel& channel = mechanism_.channels[c];
      if (purpose_.simulation) {
        expect(mean_of(channel));
        expect(draw_of(channel));
        continue;
      }
      const int y = row_value(c);
      const int seen = graph_.operation(Op::equal, y, y);  // NaN is not
      all[0].node = plus(all[0].node, graph_.operation(Op::keep, seen, log_density(channel, y)));
      if (!purpose_.predictions) continue;
      if (channel.period == 0) expect(mean_of(channel));
      for (const Op wave : channel.period > 0 ? std::vector{Op::cos, Op::sin} : std::vector<Op>())
        expect(of(wave, times(nodes_[channel.mean], number(math::kTwoPi / channel.period))));
    }
    return all;
  }

  const Mechanism& mechanism_;
  const BankPurpose& purpose_;
  math::BankLayout layout_;
  FormulaGraph graph_;
  std::vector<int> nodes_;  ///< of the mechanism's graph, in this one
};

}  // namespace

void encode_row(const BankProgram& program, const RowView& row, std::vector<double>& values) {
  const std::size_t end = values.size() + program.layout.row_size;
  values.insert(values.end(), row.inputs.begin(),
                row.inputs.begin() + std::min<std::ptrdiff_t>(program.inputs, std::ssize(row.inputs)));
  values.insert(values.end(), row.observation.begin(), row.observation.end());
  values.resize(end);
}

BankProgram compile_bank(const Mechanism& mechanism, const BankPurpose& purpose) {
  return BankCompiler(mechanism, purpose).run();
}

}  // namespace svmc

#include "host/model/drift.hpp"

namespace svmc {
namespace {

using math::Op;
using Nodes = Drift::Nodes;
using Weights = std::vector<double>;

// A coordinate's tolerance in a step: these shares of its change, of its noise's sd and of its size, which is what
// rounding leaves. A share of its size alone would depend on where its origin lies.
constexpr double kShareOfChange = 1e-6;
constexpr double kShareOfNoise = 1e-3;
constexpr double kShareOfSize = 1e-14;

/// The most that the noise's sd may change in a step, as a share of itself.
constexpr double kMostNoiseChange = 0.1;

/// The noise of a step reaches so many sds, over which the drift must be linear to within one.
constexpr double kNoiseReach = 3;

/// No error estimate sees a pulse that lies between its stages, so a drift that switches with t takes so many steps.
constexpr double kLeastStepsOfSwitched = 256;

bool switches_with_time(const Drift& drift) {
  using Kind = FormulaGraph::Kind;
  FormulaGraph graph;
  Nodes state;
  for (int i = 0; i < drift.dim; ++i) state.push_back(graph.variable(Kind::state, i));
  const int time = graph.variable(Kind::time, 0);
  drift.slopes(graph, state, time);
  for (int n = 0; n < std::ssize(graph.nodes()); ++n) {
    const FormulaGraph::Node& node = graph.nodes()[n];
    const bool switches = node.kind == Kind::operation && (node.op == Op::less || node.op == Op::equal ||
                                                           node.op == Op::floor || node.op == Op::maximum);
    if (switches && graph.needed_for(std::span(&n, 1))[time]) return true;
  }
  return false;
}

/// An explicit Runge–Kutta method, a stage at a time.
class RungeKutta {
 public:
  RungeKutta(FormulaGraph& graph, const Drift& drift) : graph_(graph), drift_(drift) {
    for (int i = 0; i < drift.dim; ++i) start.push_back(graph.variable(FormulaGraph::Kind::state, i));
  }

  int minus(int a, int b) { return graph_.operation(Op::subtract, a, b); }
  int plus(int a, int b) { return graph_.operation(Op::add, a, b); }
  int scaled(double factor, int a) { return graph_.operation(Op::multiply, graph_.constant(factor), a); }
  int over_step(int rate) { return graph_.operation(Op::multiply, clock(FormulaGraph::kDuration), rate); }
  int time(double along) { return plus(clock(0), scaled(along - 1, clock(FormulaGraph::kDuration))); }

  /// dt times the weighted sum of the slopes so far, in one coordinate.
  int change(const Weights& weights, int i) {
    int sum = scaled(weights[0], slopes[0][i]);
    for (std::size_t k = 1; k < weights.size(); ++k)
      sum = weights[k] == 0 ? sum : plus(sum, scaled(weights[k], slopes[k][i]));
    return over_step(sum);
  }

  Nodes moved(const Weights& weights) {
    Nodes state = start;
    for (int i = 0; i < drift_.dim && !weights.empty(); ++i) state[i] = plus(state[i], change(weights, i));
    return state;
  }

  void stage(double along, const Weights& weights) {
    slopes.push_back(drift_.slopes(graph_, moved(weights), time(along)));
  }

  Nodes start;
  std::vector<Nodes> slopes;

 private:
  int clock(int which) { return graph_.variable(FormulaGraph::Kind::time, which); }

  FormulaGraph& graph_;
  const Drift& drift_;
};

/// For each coordinate, dt times the gap between the drift at `reach` noise increments from the state, and the line
/// through the state and one increment, where the trial starts.
Nodes bend_of(FormulaGraph& graph, const Drift& drift, RungeKutta& trial, const Nodes& state, double reach) {
  const auto along = [&](int from, int to) { return trial.plus(from, trial.scaled(reach, trial.minus(to, from))); };
  Nodes far;
  for (int i = 0; i < drift.dim; ++i) far.push_back(along(state[i], trial.start[i]));
  const Nodes here = drift.slopes(graph, state, trial.time(0));
  Nodes gaps = drift.slopes(graph, far, trial.time(0));
  for (int i = 0; i < drift.dim; ++i)
    gaps[i] = trial.over_step(trial.minus(gaps[i], along(here[i], trial.slopes[0][i])));
  return gaps;
}

}  // namespace

Nodes runge_kutta_step(FormulaGraph& graph, const Drift& drift) {
  RungeKutta step(graph, drift);
  step.stage(0, {});
  step.stage(0.5, {0.5});
  step.stage(0.5, {0, 0.5});
  step.stage(1, {0, 0, 1});
  return step.moved({1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6});
}

StepControl control_of(const Drift& drift) {
  StepControl control{.longest_share = switches_with_time(drift) ? 1 / kLeastStepsOfSwitched : 1};
  FormulaGraph& graph = control.graph;
  RungeKutta trial(graph, drift);
  const auto size = [&](int a) { return graph.operation(Op::abs, a); };
  const auto square = [&](int a) { return graph.operation(Op::multiply, a, a); };
  const auto ratio = [&](int a, int b) {
    return graph.operation(Op::divide, a, trial.plus(b, graph.constant(1e-300)));
  };

  const Nodes state = trial.start;
  const std::vector<RandomState::Term> root = drift.root(graph, state, trial.time(0));
  Nodes tolerances(drift.dim, graph.constant(0));
  for (const auto [row, column, node, weight, spread] : root) {
    const int sign = graph.variable(FormulaGraph::Kind::time, StepControl::kFirstSign + column);
    trial.start[row] = trial.plus(trial.start[row], graph.operation(Op::multiply, node, sign));
    tolerances[row] = trial.plus(tolerances[row], trial.scaled(kShareOfNoise, size(node)));
  }
  const Weights fifth_order{35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84};
  const Weights less_fourth{71.0 / 57600, 0, -71.0 / 16695, 71.0 / 1920, -17253.0 / 339200, 22.0 / 525, -1.0 / 40};
  trial.stage(0, {});
  trial.stage(0.2, {0.2});
  trial.stage(0.3, {3.0 / 40, 9.0 / 40});
  trial.stage(0.8, {44.0 / 45, -56.0 / 15, 32.0 / 9});
  trial.stage(8.0 / 9, {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729});
  trial.stage(1, {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656});
  trial.stage(1, fifth_order);

  const Nodes bends[] = {bend_of(graph, drift, trial, state, kNoiseReach),
                         bend_of(graph, drift, trial, state, -kNoiseReach)};

  int error = graph.constant(0);
  int lost = graph.constant(0);  // or NaN
  for (int i = 0; i < drift.dim; ++i) {
    const int change = trial.over_step(trial.plus(size(trial.slopes[0][i]), size(trial.slopes[2][i])));
    const int tolerance = trial.plus(trial.plus(tolerances[i], trial.scaled(kShareOfChange, change)),
                                     trial.scaled(kShareOfSize, size(state[i])));
    error = trial.plus(error, square(ratio(trial.change(less_fourth, i), tolerance)));
    for (const Nodes& bend : bends) {
      const int excess = square(square(ratio(bend[i], trial.scaled(1 / kShareOfNoise, tolerance))));
      const int known = graph.operation(Op::keep, graph.operation(Op::equal, excess, excess), excess);
      error = trial.plus(error, graph.operation(Op::keep, tolerances[i], known));
    }
    lost = trial.plus(lost, trial.scaled(0, state[i]));
  }
  const std::vector<RandomState::Term> later = drift.root(graph, trial.moved(fifth_order), trial.time(1));
  for (std::size_t k = 0; k < root.size(); ++k) {
    if (later[k].node == root[k].node) continue;
    const int change = graph.operation(Op::subtract, later[k].node, root[k].node);
    // It grows as √dt, and the rest as the fourth power.
    error =
        trial.plus(error, square(square(square(square(ratio(change, trial.scaled(kMostNoiseChange, root[k].node)))))));
  }
  const int sound = graph.operation(Op::equal, error, error);
  control.error =
      trial.plus(lost, trial.plus(graph.operation(Op::keep, sound, error),
                                  graph.operation(Op::drop, sound, graph.constant(StepControl::kOutOfDomain))));
  return control;
}

}  // namespace svmc

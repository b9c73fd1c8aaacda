// Entries into a Mechanism.
#include "host/model/drift.hpp"
#include "host/model/mechanism_source.hpp"

namespace svmc {
namespace {

using math::Op;

/// Those of each of smc2's filters, which it adds to as it needs.
constexpr std::int64_t kFirstNestedParticles = 100;

class MechanismReader {
 public:
  explicit MechanismReader(const Entries& entries) : source_(entries) {}

  Mechanism run() {
    read_running();
    model_.time = {reader_.has("time.start") ? std::optional(reader_.numbers("time.start")[0]) : std::nullopt,
                   read_time_step(reader_)};
    model_.time.stretches = source_.tables.stretches;
    model_.time.trials = count_trials();
    read_periods();
    read_start();
    read_move();
    check_functions();
    read_channels(source_);
    model_.tables = source_.tables.values;
    model_.maps = source_.tables.maps_in(graph_);
    find_counts();
    model_.inputs = graph_.count(Kind::input);
    choose_proposal();
    check_learning();
    for (const char* table : {"learning", "offline", "data"}) reader_.keep(table);
    for (const std::string& key : reader_.leftovers()) refuse(reader_.name(key), " does not apply to this mechanism.");
    if (is_gaussian(model_.method) && model_.has_own_likelihood())
      refuse(reader_.name("filter.method"), " cannot serve emission.log_density. Use a particle filter.");
    if (is_gaussian(model_.method) && model_.draws())
      refuse(reader_.name("filter.method"), " cannot serve formulas that make random draws. Use a particle filter.");
    return std::move(model_);
  }

 private:
  using Kind = FormulaGraph::Kind;
  using Nodes = std::vector<int>;

  int op(Op which, int a, int b) { return graph_.operation(which, a, b); }
  int duration() { return source_.clock(FormulaGraph::kDuration); }

  void read_running() {
    const Method methods[] = {Method::svmc, Method::bootstrap, Method::ekf, Method::ukf, Method::smc2};
    model_.method = methods[reader_.choice<int>("filter.method", {"svmc", "bootstrap", "ekf", "ukf", "smc2"})];
    if (model_.method == Method::smc2) model_.particles = kFirstNestedParticles;
    model_.members = reader_.whole<std::int64_t>("filter.members", model_.members, 4, 1'000'000);
    model_.particles = reader_.whole<std::int64_t>("filter.particles", model_.particles, 1, kMaxParticles);
    model_.ess_threshold = reader_.number("filter.ess_threshold", model_.ess_threshold, 0, 1);
    model_.resampling =
        reader_.choice<math::Resampling>("filter.resampling", {"systematic", "stratified", "multinomial", "residual"});
    model_.rate = reader_.number("learning.rate", model_.rate, 0, 10);
    if (reader_.whole("learning.steps", 1, 0, 1'000'000) == 0) model_.rate = 0;
    reader_.whole<std::int64_t>("filter.warmup", 1, 1, 10'000'000);
    reader_.whole("state.lags", 1, 1, 1);
  }

  std::int64_t count_trials() const {
    std::int64_t trials = 0;
    for (const Parameter& parameter : model_.parameters) {
      if (!parameter.by_trial || parameter.array.empty() || parameter.place > 0) continue;
      const std::int64_t own = std::ranges::count(model_.parameters, parameter.key, &Parameter::key);
      if (trials > 0 && own != trials)
        refuse(reader_.name(parameter.key), " has values for ", own, " trials, but another parameter for ", trials,
               ".");
      trials = own;
    }
    return trials;
  }

  void check_functions() const {
    const Nodes calls = model_.calls();
    for (int number = 0; const UnknownFunction& function : model_.functions) {
      if (std::ranges::count(calls, number++, [&](int call) { return graph_.nodes()[call].function(); }) == 0)
        refuse(function.gp.inducing.where, "no formula of the dynamics calls the function ", function.name, ".");
    }
  }

  void choose_proposal() {
    const std::string why_not = model_.method == Method::smc2 ? "smc2 runs bootstrap filters"
                                : model_.has_own_likelihood() ? "the emission is a log density of the model's own"
                                                              : model_.why_no_density();
    const bool guided = reader_.choice<int>("proposal.kind", {"guided", "bootstrap"}, why_not.empty() ? 0 : 1) == 0;
    if (model_.method != Method::svmc && model_.method != Method::smc2) return;
    if (guided && !why_not.empty())
      refuse(reader_.name("proposal.kind"), " cannot be guided, since ", why_not, ". Leave it out.");
    if (!guided && model_.method == Method::svmc) model_.method = Method::bootstrap;
  }

  /// Learning scores the last step and the channels. So it sees a parameter through those alone.
  void check_learning() const {
    Nodes scored = model_.emission();
    for (const RandomState::Term& term : model_.move.root)
      scored.insert(scored.end(), {term.node, model_.move.mean[term.row]});
    for (int i = 0; i < std::ssize(model_.parameters); ++i) {
      if (!model_.parameters[i].learn) continue;
      const auto is_it = [=](const FormulaGraph::Node& node) { return node.kind == Kind::parameter && node.a == i; };
      const std::string why_not = is_gaussian(model_.method)                 ? "a Gaussian filter learns nothing"
                                  : model_.method == Method::smc2            ? "smc2 takes no gradient steps"
                                  : graph_.reads(model_.move.nodes(), is_it) ? model_.why_no_density()
                                                                             : "";
      if (why_not.empty() && graph_.reads(scored, is_it)) continue;
      refuse("the parameter ", model_.parameters[i].name, " cannot be learned from a stream, since ",
             why_not.empty() ? "no channel reads it, nor any state that has noise" : why_not,
             ". In place of learn, give it a range or a prior, and use smc2, fit with if2, or sample.");
    }
  }

  void read_periods() {
    if (!reader_.has("state.period")) return;
    Scope none;
    for (const int node : source_.read_nodes("state.period", none, source_.states))
      model_.periods.push_back(graph_.nodes()[node].value);
    if (std::ranges::min(model_.periods) < 0)
      refuse(reader_.name("state.period"), " must be above 0 for an angle, and 0 for any other state.");
    if (std::ranges::max(model_.periods) == 0) model_.periods.clear();
  }

  /// Variances as formulas, or as any of the usual numbers, each times a factor.
  std::vector<RandomState::Term> read_root(const std::string& key, Scope& scope, int factor) {
    std::vector<RandomState::Term> root;
    const Mat given = reader_.has_words(key) ? Mat() : reader_.constant(key, Param::Form::variance).value;
    const bool full = given.cols() > 1 && given.rows() > 1;
    if (full && (given.rows() != model_.dim() || given.cols() != model_.dim() || !given.isApprox(given.transpose())))
      refuse(reader_.name(key), " must be symmetric, and ", model_.dim(), " × ", model_.dim(), ".");
    if (given.size() > 0 && (full ? spectrum(given).values.minCoeff() < -1e-9 * given.norm() : given.minCoeff() < 0))
      refuse(reader_.name(key), " is a variance, so it cannot be negative.");
    Mat factors;
    if (full) {  // through the correlations, so that a state in small units is not taken for round-off
      const Eigen::ArrayXd sds = given.diagonal().cwiseMax(0).cwiseSqrt();
      const Vec units = (sds > 0).select(1 / sds, 0);
      factors = Vec(sds).asDiagonal() * symmetric_root(units.asDiagonal() * given * units.asDiagonal());
    }
    const Nodes variances = full ? Nodes() : source_.read_nodes(key, scope, source_.states);
    for (int i = 0; i < model_.dim(); ++i) {
      for (int j = full ? 0 : i; j < (full ? model_.dim() : i + 1); ++j) {
        const int entry = full ? graph_.constant(factors(i, j)) : graph_.operation(Op::sqrt, variances[i]);
        if (entry == graph_.constant(0)) continue;
        const int common = graph_.operation(Op::sqrt, factor);
        const int node = op(Op::multiply, entry, common);
        root.push_back({i, j, node, full ? factors(i, j) : 1, full ? common : node});
      }
    }
    return root;
  }

  /// Each formula may name the states before it.
  void read_start() {
    Scope scope = source_.scope_of("state", true, source_.clock(FormulaGraph::kTime));
    if (!reader_.has("state.start")) {
      model_.start = {source_.read_nodes("state.mean", scope, source_.states),
                      read_root("state.variance", scope, graph_.constant(1))};
      return;
    }
    std::erase_if(scope.names, [](const auto& name) { return name.second.kind == Kind::state; });
    scope.dim = 0;
    model_.start.mean = source_.read_nodes("state.start", scope, source_.states, false,
                                           [&](int i, int node) { source_.bind_state(scope, i, node); });
  }

  /// Its formulas may go into a graph other than the model's.
  Drift read_drift() {
    const auto at = [this](auto read) {
      return [this, read](FormulaGraph& graph, const Nodes& state, int time) {
        graph_.swap(graph);
        Scope scope = source_.scope_of("dynamics", false, time);
        for (int i = 0; i < model_.dim(); ++i) source_.bind_state(scope, i, state[i]);
        scope.names["t"] = graph_.nodes()[time];
        auto nodes = read(scope);
        graph_.swap(graph);
        return nodes;
      };
    };
    return {model_.dim(),
            at([this](Scope& scope) { return source_.read_nodes("dynamics.drift", scope, source_.states, false); }),
            at([this](Scope& scope) { return read_root("dynamics.noise", scope, duration()); })};
  }

  bool move_reads_duration() const {
    return graph_.reads(model_.move.nodes(),
                        [](const auto& node) { return node.kind == Kind::time && node.a == FormulaGraph::kDuration; });
  }

  /// The channels that read a counter which starts empty.
  void find_counts() {
    const int zero = graph_.constant(0);
    const auto is_counter = [&](const FormulaGraph::Node& node) {
      return node.kind == Kind::state && std::ranges::count(model_.resets, node.a) > 0 &&
             model_.start.mean[node.a] == zero;
    };
    for (std::size_t c = 0; c < model_.channels.size(); ++c) {
      if (graph_.reads(model_.channels[c].nodes(), is_counter)) model_.time.counts.push_back(c);
    }
  }

  void read_move() {
    const Words ways{"dynamics.update", "dynamics.drift", "dynamics.next", "dynamics.A"};
    const auto gives = [&](const std::string& key) { return reader_.has(key); };
    if (std::ranges::count_if(ways, gives) != 1)
      refuse("a mechanism's dynamics are exactly one of ", join(ways, ", "), ".");
    const bool linear = gives("dynamics.A");
    const bool drifts = gives("dynamics.drift");
    reader_.choice<int>("dynamics.kind", {linear ? "linear" : "formula"});
    Scope scope = source_.scope_of("dynamics", true, source_.clock(FormulaGraph::kStepStart));
    model_.move.mean = linear                     ? source_.read_linear("dynamics", "dynamics.A", "dynamics.B")
                       : drifts                   ? runge_kutta_step(graph_, read_drift())
                       : gives("dynamics.update") ? read_update(source_, scope)
                                                  : source_.read_nodes("dynamics.next", scope, source_.states, false);
    scope.draws = false;
    if (std::ssize(model_.move.mean) != model_.dim()) refuse(reader_.name("dynamics.A"), " must be square.");
    if (gives("dynamics.noise") || !(gives("dynamics.update") || model_.draws() || !model_.functions.empty()))
      model_.move.root = read_root("dynamics.noise", scope, drifts ? duration() : graph_.constant(1));
    if (drifts && model_.time.step == 0 && !model_.functions.empty())
      refuse(reader_.name("dynamics.drift"),
             " needs time.step, since an unknown function's noise is drawn at each call.");
    if (drifts && model_.time.step == 0) model_.control = control_of(read_drift());
    model_.time.repeats = true;
    model_.time.whole = !move_reads_duration();
    read_resets();
  }

  void read_resets() {
    for (const std::string& name : reader_.words("dynamics.reset")) {
      const auto array = std::ranges::find(source_.states, name, &Group::name);
      for (const std::string& one : array == source_.states.end() ? Words{name} : element_names({&*array, 1}))
        model_.resets.push_back(reader_.index_of("dynamics.reset", one, model_.states));
    }
  }

  MechanismSource source_;
  KeyReader& reader_ = source_.reader;
  Mechanism& model_ = source_.model;
  FormulaGraph& graph_ = source_.graph;
};

}  // namespace

Mechanism read_mechanism(const Entries& entries) { return MechanismReader(entries).run(); }

Mechanism read_mechanism_alone(Entries entries) {
  forget_proposal(entries);
  std::erase_if(entries, [](const auto& entry) { return entry.first.ends_with(".learn"); });
  put(entries, "filter.method", {"bootstrap", ""});
  return read_mechanism(entries);
}

}  // namespace svmc

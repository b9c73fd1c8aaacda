// Entries into a Mechanism.
#include "host/model/drift.hpp"

namespace svmc {
namespace {

using math::Op;

class MechanismReader {
 public:
  explicit MechanismReader(const Entries& entries) : reader_(entries, ignored_) {}

  Mechanism run() {
    read_running();
    model_.states = read_state_names(reader_, read_dimension());
    model_.parameters = read_parameters(reader_);
    for (const char* table : {"dynamics", "emission"}) read_learned(table);
    model_.time = {reader_.has("time.start") ? std::optional(reader_.numbers("time.start")[0]) : std::nullopt,
                   read_time_step(reader_)};
    read_start();
    read_move();
    read_channels();
    find_counts();
    model_.inputs = graph_.count(Kind::input);
    choose_proposal();
    check_learning();
    for (const char* table : {"learning", "offline"}) reader_.keep(table);
    for (const std::string& key : reader_.leftovers()) refuse(reader_.name(key), " does not apply to this mechanism.");
    if (is_gaussian(model_.method) && model_.draws())
      refuse(reader_.name("filter.method"), " cannot serve formulas that make random draws. Use a particle filter.");
    return std::move(model_);
  }

 private:
  using Kind = FormulaGraph::Kind;
  using Nodes = std::vector<int>;

  int op(Op which, int a, int b) { return graph_.operation(which, a, b); }
  int duration() { return graph_.variable(Kind::time, Mechanism::kDuration); }

  [[noreturn]] static void refuse_gap(const std::string& key) {
    refuse("a mechanism must give every value, but this one leaves out ", key,
           key == "dynamics.noise" ? ", which is 0 for none" : "",
           ". To estimate it, write it as a formula of [parameters].");
  }

  void read_running() {
    const Method methods[] = {Method::svmc, Method::bootstrap, Method::ekf, Method::ukf};
    model_.method = methods[reader_.choice<int>("filter.method", {"svmc", "bootstrap", "ekf", "ukf"})];
    model_.particles = reader_.whole<std::int64_t>("filter.particles", model_.particles, 1, kMaxParticles);
    model_.ess_threshold = reader_.number("filter.ess_threshold", model_.ess_threshold, 0, 1);
    model_.resampling =
        reader_.choice<math::Resampling>("filter.resampling", {"systematic", "stratified", "multinomial", "residual"});
    model_.rate = reader_.number("learning.rate", model_.rate, 0, 10);
    if (reader_.whole("learning.steps", 1, 0, 1'000'000) == 0) model_.rate = 0;
    reader_.whole<std::int64_t>("filter.warmup", 1, 1, 10'000'000);
    reader_.whole("state.lags", 1, 1, 1);
  }

  /// A table's own parameter is a constant, unless it is learned.
  void read_learned(const std::string& table) {
    const std::string key = table + ".learn";
    const Words own = reader_.names_in(table + ".parameters");
    Words shared;
    for (const Parameter& parameter : model_.parameters) {
      if (parameter.key.starts_with(kParameterTable)) shared.push_back(parameter.name);
    }
    for (const std::string& word : reader_.words(key)) {
      for (const std::string& name : word != "parameters" ? Words{word} : own.empty() ? shared : own) {
        const bool is_own = std::ranges::count(own, name) > 0;
        const std::string value =
            is_own ? concat(table, ".parameters.", name) : concat(kParameterTable, name, ".value");
        auto found = std::ranges::find(model_.parameters, value, &Parameter::key);
        if (found == model_.parameters.end() && !is_own)
          refuse(reader_.name(key), " names ", quote(name),
                 ", but a mechanism learns only its parameters. Write that value as a formula of one.");
        if (found == model_.parameters.end())
          found = model_.parameters.insert(found, {.name = name, .value = reader_.numbers(value)[0], .key = value});
        found->learn = true;
      }
    }
  }

  void choose_proposal() {
    const std::string why_not = model_.why_no_density();
    const bool guided = reader_.choice<int>("proposal.kind", {"guided", "bootstrap"}, why_not.empty() ? 0 : 1) == 0;
    if (model_.method != Method::svmc) return;
    if (guided && !why_not.empty())
      refuse(reader_.name("proposal.kind"), " cannot be guided, since ", why_not, ". Leave it out.");
    if (!guided) model_.method = Method::bootstrap;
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
                                  : graph_.reads(model_.move.nodes(), is_it) ? model_.why_no_density()
                                                                             : "";
      if (why_not.empty() && graph_.reads(scored, is_it)) continue;
      refuse("the parameter ", model_.parameters[i].name, " cannot be learned from a stream, since ",
             why_not.empty() ? "no channel reads it, nor any state that has noise" : why_not,
             ". Give it a range, and use fit with if2, or sample.");
    }
  }

  int read_dimension() {
    Index implied = reader_.constant("dynamics.A", Param::Form::matrix).value.rows();
    for (const char* key : {"state.start", "dynamics.drift", "dynamics.next", "state.names"}) {
      if (reader_.has(key)) implied = std::ssize(reader_.words(key));
    }
    if (implied == 0 && !reader_.has("state.dim")) refuse_gap("state.names");
    return reader_.whole("state.dim", static_cast<int>(implied), 1, kMaxDim);
  }

  void bind_state(Scope& scope, int i, int node) const {
    scope.names[concat('x', i + 1)] = scope.names[model_.states[i]] = graph_.nodes()[node];
  }

  /// A parameter of the table's own comes before a shared one, and either before dt.
  Scope scope_of(const std::string& table, bool draws) {
    Scope scope{model_.dim(), {{"dt", {.kind = Kind::time, .a = Mechanism::kDuration}}}, draws};
    for (int i = 0; i < model_.dim(); ++i) bind_state(scope, i, graph_.variable(Kind::state, i));
    const auto bind_parameters = [&](std::string_view prefix) {
      for (int i = 0; i < std::ssize(model_.parameters); ++i) {
        if (model_.parameters[i].key.starts_with(prefix))
          scope.names[model_.parameters[i].name] = {.kind = Kind::parameter, .a = i};
      }
    };
    bind_parameters(kParameterTable);
    for (const std::string& name : reader_.names_in(table + ".parameters"))
      scope.names[name] = {.kind = Kind::constant, .value = reader_.numbers(concat(table, ".parameters.", name))[0]};
    bind_parameters(table + ".parameters.");
    return scope;
  }

  int parse(const std::string& text, const Scope& scope, const std::string& context) {
    const int first = static_cast<int>(graph_.nodes().size());
    const int node = parse_formula(graph_, text, scope, context);
    for (int n = first; n < std::ssize(graph_.nodes()); ++n) {
      if (graph_.nodes()[n].is_draw()) model_.draw_sources[n] = context;
    }
    return node;
  }

  /// So many formulas or numbers. With `spread`, one may stand for all.
  Nodes read_nodes(const std::string& key, const Scope& scope, std::size_t count, bool spread = true) {
    if (!reader_.has(key)) refuse_gap(key);
    Nodes nodes;
    if (reader_.has_words(key)) {
      for (const std::string& text : reader_.words(key))
        nodes.push_back(parse(text, scope, concat(reader_.name(key), ", formula ", nodes.size() + 1)));
    } else {
      for (const double value : reader_.numbers(key)) nodes.push_back(graph_.constant(value));
    }
    if (nodes.size() == 1 && spread) nodes.resize(count, nodes[0]);
    if (nodes.size() != count) refuse(reader_.name(key), " has ", nodes.size(), " entries, but needs ", count, ".");
    return nodes;
  }

  /// Variances as formulas, or as any of the usual numbers, each times a factor.
  std::vector<RandomState::Term> read_root(const std::string& key, const Scope& scope, int factor) {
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
    const Nodes variances = full ? Nodes() : read_nodes(key, scope, model_.dim());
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
    Scope scope = scope_of("state", true);
    if (!reader_.has("state.start")) {
      model_.start = {read_nodes("state.mean", scope, model_.dim()),
                      read_root("state.variance", scope, graph_.constant(1))};
      return;
    }
    const Words texts = reader_.words("state.start");
    if (std::ssize(texts) != model_.dim())
      refuse(reader_.name("state.start"), " has ", texts.size(), " entries, but needs ", model_.dim(), ".");
    for (int i = 0; i < model_.dim(); ++i) {
      scope.names.erase(model_.states[i]);
      scope.names.erase(concat('x', i + 1));
    }
    scope.dim = 0;
    for (int i = 0; i < model_.dim(); ++i) {
      const std::string context = concat(reader_.name("state.start"), ", formula ", i + 1);
      bind_state(scope, i, model_.start.mean.emplace_back(parse(texts[i], scope, context)));
    }
  }

  /// weights · x + drive · u + offset.
  Nodes read_linear(const std::string& table, const std::string& weights, const std::string& drive) {
    Mat by_state = reader_.constant(weights, Param::Form::matrix).value;
    if (by_state.cols() == 1 && model_.dim() > 1) by_state.transposeInPlace();
    if (by_state.cols() != model_.dim())
      refuse(reader_.name(weights), " needs a column for each of the ", model_.dim(), " states.");
    const Mat by_input = reader_.constant(drive, Param::Form::matrix).value;
    if (by_input.size() > 0 && by_input.rows() != by_state.rows())
      refuse(reader_.name(drive), " needs ", count_of(by_state.rows(), "row"), ".");
    const std::string offset = table + ".offset";
    Nodes sums =
        reader_.has(offset) ? read_nodes(offset, {}, by_state.rows()) : Nodes(by_state.rows(), graph_.constant(0));
    for (const auto& [matrix, kind] : {std::pair(by_state, Kind::state), std::pair(by_input, Kind::input)}) {
      for (Index r = 0; r < matrix.rows(); ++r) {
        for (int c = 0; c < matrix.cols(); ++c) {
          const int variable = graph_.variable(kind, c);
          if (matrix(r, c) != 0)
            sums[r] = op(Op::add, sums[r], op(Op::multiply, graph_.constant(matrix(r, c)), variable));
        }
      }
    }
    return sums;
  }

  /// Assignments in order. A name that is no state's lasts for the rest of the step.
  Nodes read_update(Scope scope) {
    const Scope before = scope;
    int number = 0;
    std::map<std::string, std::string> unread;  // with its statement
    for (const std::string& text : reader_.words("dynamics.update")) {
      const std::string context = concat(reader_.name("dynamics.update"), ", statement ", ++number);
      const std::size_t equals = text.find('=');
      const std::string name(trim(std::string_view(text).substr(0, equals)));
      if (equals == std::string::npos || !is_plain_name(name))
        refuse(context, ": ", quote(text), " is not NAME = FORMULA.");
      const int node = parse(text.substr(equals + 1), scope, context);
      for (const std::string& read : names_in_formula(text.substr(equals + 1))) unread.erase(read);
      if (const auto known = before.names.find(name);
          known != before.names.end() && known->second.kind == Kind::state) {
        bind_state(scope, known->second.a, node);
      } else if (known != before.names.end() || is_reserved_name(name)) {
        refuse(context, ": ", quote(name), " cannot be assigned to.");
      } else {
        scope.names[name] = graph_.nodes()[node];
        unread[name] = context;
      }
    }
    for (const auto& [name, context] : unread)
      refuse(context, ": ", quote(name), " is no state, and nothing reads it. Did you mean ",
             nearest(name, model_.states), "?");
    Nodes next;
    for (const std::string& state : model_.states) next.push_back(graph_.add(scope.names[state]));
    return next;
  }

  /// Its formulas may go into a graph other than the model's.
  Drift read_drift() {
    const auto at = [this](auto read) {
      return [this, read](FormulaGraph& graph, const Nodes& state, int time) {
        graph_.swap(graph);
        Scope scope = scope_of("dynamics", false);
        for (int i = 0; i < model_.dim(); ++i) bind_state(scope, i, state[i]);
        scope.names["t"] = graph_.nodes()[time];
        auto nodes = read(scope);
        graph_.swap(graph);
        return nodes;
      };
    };
    return {model_.dim(),
            at([this](const Scope& scope) { return read_nodes("dynamics.drift", scope, model_.dim(), false); }),
            at([this](const Scope& scope) { return read_root("dynamics.noise", scope, duration()); })};
  }

  bool move_reads_duration() const {
    return graph_.reads(model_.move.nodes(),
                        [](const auto& node) { return node.kind == Kind::time && node.a == Mechanism::kDuration; });
  }

  /// The channels that read a counter which starts empty.
  void find_counts() {
    const int zero = graph_.constant(0);
    const auto is_counter = [&](const FormulaGraph::Node& node) {
      return node.kind == Kind::state && std::ranges::count(model_.resets, node.a) > 0 &&
             model_.start.mean[node.a] == zero;
    };
    for (std::size_t c = 0; c < model_.channels.size(); ++c) {
      if (graph_.reads(std::array{model_.channels[c].mean, model_.channels[c].dispersion}, is_counter))
        model_.time.counts.push_back(c);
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
    const Scope scope = scope_of("dynamics", false);
    model_.move.mean = linear   ? read_linear("dynamics", "dynamics.A", "dynamics.B")
                       : drifts ? runge_kutta_step(graph_, read_drift())
                       : gives("dynamics.update")
                           ? read_update(scope_of("dynamics", true))
                           : read_nodes("dynamics.next", scope_of("dynamics", true), model_.dim(), false);
    if (std::ssize(model_.move.mean) != model_.dim()) refuse(reader_.name("dynamics.A"), " must be square.");
    if (gives("dynamics.noise") || !(gives("dynamics.update") || model_.draws()))
      model_.move.root = read_root("dynamics.noise", scope, drifts ? duration() : graph_.constant(1));
    if (drifts && model_.time.step == 0) model_.control = control_of(read_drift());
    model_.time.repeats = true;
    model_.time.whole = !move_reads_duration();
    for (const std::string& name : reader_.words("dynamics.reset"))
      model_.resets.push_back(reader_.index_of("dynamics.reset", name, model_.states));
  }

  std::vector<math::Family> read_channel_families(std::size_t count) {
    std::vector<math::Family> families;
    const std::string key = "emission.family";
    if (!reader_.has_words(key)) return {count, reader_.choice<math::Family>(key, family_names())};
    for (const std::string& word : reader_.words(key))
      families.push_back(static_cast<math::Family>(reader_.index_of(key, lower_case(word), family_names())));
    if (families.size() != count)
      refuse(reader_.name(key), " has ", families.size(), " entries, but needs ", count, ".");
    return families;
  }

  int read_dispersion(math::Family family, const Scope& scope, std::size_t channel, std::size_t count) {
    const char* const keys[] = {nullptr, "emission.noise", "emission.scale", "emission.size", "emission.trials"};
    const char* const key = keys[static_cast<int>(words_of(family).dispersion)];
    if (key == nullptr) return graph_.constant(1);
    if (!dispersions_.contains(key)) dispersions_[key] = read_nodes(key, scope, count);
    const FormulaGraph::Node& node = graph_.nodes()[dispersions_[key][channel]];
    if (node.kind == Kind::constant && node.value <= 0) refuse(reader_.name(key), " must be above 0.");
    return dispersions_[key][channel];
  }

  void read_channels() {
    const bool linear = !reader_.has("emission.mean");
    if (linear && !reader_.has("emission.C")) refuse_gap("emission.mean");
    reader_.choice<int>("emission.kind", {linear ? "linear" : "formula"});
    const Scope scope = scope_of("emission", false);
    const Nodes etas =
        linear ? read_linear("emission", "emission.C", "emission.D")
               : read_nodes("emission.mean", scope, std::max<std::size_t>(reader_.words("emission.mean").size(), 1));
    const bool identity = reader_.choice<int>("emission.link", {"usual", "identity"}) == 1;
    const Nodes periods = reader_.has("emission.period") ? read_nodes("emission.period", {}, etas.size()) : Nodes();
    const std::vector<math::Family> families = read_channel_families(etas.size());
    for (std::size_t c = 0; c < etas.size(); ++c) {
      MechanismChannel channel{families[c], etas[c], read_dispersion(families[c], scope, c, etas.size()),
                               periods.empty() ? 0 : graph_.nodes()[periods[c]].value};
      if (channel.period < 0 || (channel.period > 0 && !math::has_noise(channel.family)))
        refuse(reader_.name("emission.period"),
               " must be above 0 for an angle, and 0 for counts and any other channel.");
      if (math::is_among(channel.family, math::kBounded)) {
        channel.mean = identity ? op(Op::divide, etas[c], channel.dispersion) : graph_.operation(Op::logistic, etas[c]);
      } else if (!identity && !math::has_noise(channel.family)) {
        channel.mean = graph_.operation(Op::exp, etas[c]);
      }
      if (channel.family == math::Family::student_t) model_.degrees = reader_.number("emission.degrees", 4, 0.01, 1000);
      model_.channels.push_back(channel);
    }
  }

  Entries ignored_;
  KeyReader reader_;
  Mechanism model_;
  FormulaGraph& graph_ = model_.graph;
  std::map<std::string, Nodes> dispersions_;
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

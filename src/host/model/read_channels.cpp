// A mechanism's emission: a family about a mean, or the user's own log density.
#include "host/model/mechanism_source.hpp"

namespace svmc {
namespace {

class ChannelReader : GraphBuilder {
  using Kind = FormulaGraph::Kind;
  using Nodes = MechanismSource::Nodes;

 public:
  explicit ChannelReader(MechanismSource& source)
      : GraphBuilder{source.graph},
        source_(source),
        reader_(source.reader),
        model_(source.model),
        scope_(source.scope_of("emission", false, source.clock(FormulaGraph::kTime))) {}

  void read_families() {
    using math::Op;
    if (reader_.has("emission.draw"))
      refuse(reader_.name("emission.draw"), " goes with emission.log_density. A family draws for itself.");
    const bool linear = !reader_.has("emission.mean");
    if (linear && !reader_.has("emission.C")) source_.refuse_gap("emission.mean");
    reader_.choice<int>("emission.kind", {linear ? "linear" : "formula"});
    const Nodes etas = linear ? source_.read_linear("emission", "emission.C", "emission.D") : read_means();
    if (linear) groups_.resize(etas.size());
    const bool identity = reader_.choice<int>("emission.link", {"usual", "identity"}) == 1;
    const Nodes periods =
        reader_.has("emission.period") ? source_.read_nodes("emission.period", scope_, groups_) : Nodes();
    const std::vector<math::Family> families = read_family_words(etas.size());
    for (std::size_t c = 0; c < etas.size(); ++c) {
      MechanismChannel channel{families[c], etas[c], read_dispersion(families[c], c),
                               periods.empty() ? 0 : graph.nodes()[periods[c]].value};
      if (channel.period < 0 || (channel.period > 0 && !math::has_noise(channel.family)))
        refuse(reader_.name("emission.period"),
               " must be above 0 for an angle, and 0 for counts and any other channel.");
      if (math::is_among(channel.family, math::kBounded)) {
        channel.mean = identity ? over(etas[c], channel.dispersion) : of(Op::logistic, etas[c]);
      } else if (!identity && !math::has_noise(channel.family)) {
        channel.mean = of(Op::exp, etas[c]);
      }
      if (channel.family == math::Family::student_t) model_.degrees = reader_.number("emission.degrees", 4, 0.01, 1000);
      model_.channels.push_back(channel);
    }
  }

  /// One formula serves as many channels as the data have; or with no data, as the array that `channel` subscripts.
  void read_densities() {
    const Words names = reader_.words("data.channels");
    const std::size_t given = reader_.words(kDensity).size();
    if (given == 0) refuse(reader_.name(kDensity), " is empty.");
    const Formula first = source_.formula_at(kDensity, 0);
    const std::size_t count = given > 1        ? given
                              : !names.empty() ? names.size()
                                               : std::max(length_of("channel", first, scope_, true), 1);
    model_.channels.resize(count, {.mean = over(number(0), number(0)), .dispersion = number(1)});
    if (reader_.has("emission.draw")) {
      Scope drawing = scope_;
      drawing.draws = true;
      each_channel("emission.draw", drawing,
                   [&](int c, const Formula& formula) { model_.channels[c].draw = source_.expand(formula, drawing); });
    }
    for (int c = 0; c < std::ssize(names) && names.size() == count; ++c)
      scope_.columns.insert({names[c], {.kind = Kind::observation, .a = c}});
    each_channel(kDensity, scope_, [&](int c, const Formula& formula) {
      scope_.indices["value"] = {.kind = Kind::observation, .a = c};
      model_.channels[c].log_density = source_.expand(formula, scope_);
    });
    if (given > 1) return;
    scope_.indices["value"] = {.kind = Kind::channel};
    scope_.indices["channel"] = {.kind = Kind::channel, .a = 1};
    try {
      model_.any_log_density = source_.expand(first, scope_);
    } catch (const InputError&) {  // the channel's number is a subscript, so each has its own code
    }
  }

 private:
  static constexpr const char* kDensity = "emission.log_density";

  void each_channel(const std::string& key, Scope& scope, const std::function<void(int, const Formula&)>& visit) {
    const std::size_t given = reader_.words(key).size();
    if (given != 1 && given != model_.channels.size())
      refuse(reader_.name(key), " has ", given, " entries, but needs 1 or ", model_.channels.size(), ".");
    Formula formula;
    for (int c = 0; c < std::ssize(model_.channels); ++c) {
      if (std::cmp_less(c, given)) formula = source_.formula_at(key, c);
      scope.indices["channel"] = constant_node(c + 1);
      visit(c, formula);
    }
  }

  /// A formula with the index i stands for a channel for each element.
  Nodes read_means() {
    const std::string key = "emission.mean";
    groups_.resize(std::max<std::size_t>(reader_.words(key).size(), 1));
    for (std::size_t k = 0; k < reader_.words(key).size() && !scope_.arrays.empty(); ++k)
      groups_[k].length = length_of("i", source_.formula_at(key, k), scope_, false);
    return source_.read_nodes(key, scope_, groups_);
  }

  /// One for all, for each formula, or for each channel.
  std::vector<math::Family> read_family_words(std::size_t count) {
    const std::string key = "emission.family";
    if (!reader_.has_words(key)) return {count, reader_.choice<math::Family>(key, family_names())};
    const Words words = reader_.words(key);
    if (words.size() != count && words.size() != groups_.size())
      refuse(reader_.name(key), " has ", words.size(), " entries, but needs ", count, ".");
    std::vector<math::Family> families;
    for (std::size_t k = 0; k < words.size(); ++k) {
      families.insert(families.end(), words.size() == count ? 1 : groups_[k].size(),
                      static_cast<math::Family>(reader_.index_of(key, lower_case(words[k]), family_names())));
    }
    return families;
  }

  int read_dispersion(math::Family family, std::size_t channel) {
    const char* const keys[] = {nullptr, "emission.noise", "emission.scale", "emission.size", "emission.trials"};
    const char* const key = keys[static_cast<int>(words_of(family).dispersion)];
    if (key == nullptr) return number(1);
    if (!dispersions_.contains(key)) dispersions_[key] = source_.read_nodes(key, scope_, groups_);
    if (settled(dispersions_[key][channel]).value_or(1) <= 0) refuse(reader_.name(key), " must be above 0.");
    return dispersions_[key][channel];
  }

  MechanismSource& source_;
  KeyReader& reader_;
  Mechanism& model_;
  Scope scope_;
  std::vector<Group> groups_;
  std::map<std::string, Nodes> dispersions_;
};

}  // namespace

void read_channels(MechanismSource& source) {
  ChannelReader reader(source);
  source.reader.has("emission.log_density") ? reader.read_densities() : reader.read_families();
}

}  // namespace svmc

#include "host/select/structure.hpp"

#include <iomanip>
#include <set>

#include "host/particle/particle_filter.hpp"
#include "host/select/choose_start.hpp"
#include "host/select/pilots.hpp"
#include "host/select/screen.hpp"
#include "host/simd/threads.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

using math::Family;

/// Whole numbers that never fall below this are as well served by a density, and may be a converter's codes.
constexpr double kLeastOfSmoothCounts = 16;

/// Channels of 0 and 1 are binary only if Poisson counts at their rates would have shown so many larger ones.
constexpr double kMissedCounts = 20;

/// The simplest candidate wins that is within so many standard errors of the best, as in Breiman's rule.
constexpr double kStandardErrors = 2;

/// No double is a density of more nats. A filter that claims it has diverged, and its weights are round-off.
constexpr double kMostLogDensity = 710;

/// Every dimension up to the first is tried, and then the larger ones, a round at a time.
constexpr int kSmallDims = 4;
constexpr int kLargerDims[][2] = {{6, 8}, {12, 16}};
constexpr int kMostNonlinearDim = 3;

/// A candidate needs so many rows for each dimension, and tuning curves so many rows and channels.
constexpr std::size_t kRowsADimension = 25;
constexpr std::size_t kRowsForTuning = 400;
constexpr int kChannelsForTuning = 4;

/// The search sees the latest so many rows.
constexpr std::size_t kMostSearchRows = 6000;

/// One name if they are all alike.
Value family_value(const std::vector<Family>& families) {
  Words names;
  for (const Family family : families) names.push_back(family_names()[static_cast<int>(family)]);
  return std::ranges::count(names, names[0]) == std::ssize(names) ? Value(names[0]) : Value(names);
}

struct Candidate {
  Entries keys;
  Spec spec;      ///< as the particle filter that judges it reads them
  Vec rows = {};  ///< the log evidence of each that was held out; empty if it failed

  double evidence() const { return rows.size() > 0 ? rows.sum() : -HUGE_VAL; }

  auto complexity() const {
    return std::tuple(spec.emission.kind == EmissionKind::rbf, spec.dim, spec.dynamics.kind == DynamicsKind::gp,
                      spec.emission.size.used() || spec.emission.scale.used());
  }

  bool beats(const Candidate& other) const {
    if (rows.size() == 0 || other.rows.size() == 0) return rows.size() > 0;
    const Vec gains = rows - other.rows;
    return gains.sum() > kStandardErrors * (gains.array() - gains.mean()).matrix().norm();
  }
};

std::string describe(const Spec& spec) {
  const auto word = [&](const char* key) { return std::get<std::string>(spec.settings.at(key).value); };
  Words families;
  for (std::size_t f = 0; f < family_names().size(); ++f) {
    if (spec.emission.has(math::bit(static_cast<Family>(f)))) families.push_back(family_names()[f]);
  }
  return concat(count_of(spec.dim, "dimension"), ", ", word("dynamics.kind"), " dynamics and ",
                spec.emission.kind == EmissionKind::rbf ? "tuning curves (rbf)"
                                                        : concat("a ", word("emission.kind"), " emission"),
                " of ", join(families, " and "), " channels");
}

class Search {
 public:
  Search(const Entries& given, const Spec& open, std::span<const RowView> rows, const Options& options,
         EngineFactory make_engine)
      : given_(given), open_(open), rows_(rows), options_(options), make_engine_(make_engine) {}

  Structure run() {
    settle_base();
    if (rows_.size() > kMostSearchRows) rows_ = rows_.last(kMostSearchRows);
    for (int dim = 1; dim <= kSmallDims; ++dim) propose_kinds(dim);
    judge();
    propose_heavier_tails();
    judge();
    base_ = with_family_of(best(is_plain));
    int largest = kSmallDims;
    for (const auto& dims : kLargerDims) {
      if (!may_gain_from_more(largest)) break;
      for (const int dim : dims) propose_kinds(largest = dim);
      judge();
    }
    if (leader().spec.emission.kind != EmissionKind::rbf) propose(best(is_plain).spec.dim, "linear", "gp");
    judge();
    return conclude();
  }

 private:
  static bool is_plain(const Spec& spec) {
    return spec.emission.kind != EmissionKind::rbf && spec.dynamics.kind != DynamicsKind::gp;
  }
  bool has_particles() const { return open_.method <= Method::bootstrap; }
  bool gives(const std::string& key) const {
    const auto at = given_.lower_bound(key);
    return at != given_.end() && at->first.starts_with(key);
  }
  void say(const std::string& text) const {
    if (options_.note) options_.note(text);
  }

  Spec judged_spec(Entries keys) const {
    if (!has_particles())
      std::erase_if(keys, [](const auto& entry) {
        return entry.first == "filter.method" || entry.first.starts_with("proposal.");
      });
    Spec spec = read_spec(keys);
    fit_to_data(spec, open_.channels, open_.inputs);
    return spec;
  }

  /// Counts stay Gaussian if the method, or a key such as emission.noise, wants that.
  void settle_base() {
    base_ = given_;
    const bool takes_counts = !is_gaussian(open_.method) || open_.method == Method::laplace;
    if (gives("emission.family") || !takes_counts) return;
    families_ = settle_families(open_, rows_);
    if (gives("emission.noise") && std::ranges::count(families_, Family::gaussian) == 0)
      families_.assign(open_.channels, Family::gaussian);
    put(base_, "emission.family", {family_value(families_), ""});
  }

  void propose_kinds(int dim) {
    propose(dim, "linear", "linear");
    if (dim > kMostNonlinearDim) return;
    propose(dim, "linear", "gp");
    if (rows_.size() >= kRowsForTuning && open_.channels >= kChannelsForTuning) propose(dim, "rbf", "rbf");
  }

  /// Other methods have kinds of their own, so for them the search keeps to linear ones, and names only the dimension.
  void propose(int dim, const std::string& emission, const std::string& dynamics) {
    if ((dim > 1 && rows_.size() < kRowsADimension * dim) || (!has_particles() && dynamics != "linear")) return;
    if (dynamics == "gp" && dim > open_.channels) return;  // it would wander where no channel looks
    if (dim > kMostNonlinearDim && open_.emission.kind == EmissionKind::rbf) return;
    Entries keys = base_;
    put(keys, "state.dim", {scalar(dim), ""});
    keys.try_emplace("emission.kind", Entry{emission, ""});
    const bool tuned = lower_case(std::get<std::string>(keys["emission.kind"].value)) == "rbf";
    if (!gives("dynamics.next"))
      keys.try_emplace("dynamics.kind", Entry{tuned && has_particles() ? "rbf" : dynamics, ""});
    add(std::move(keys));
  }

  /// More dimensions can pass for heavier tails, so a linear emission has them tried in fewer too.
  void propose_heavier_tails() {
    if (families_.empty() || !has_particles()) return;
    std::vector<Family> heavier = families_;
    const bool counts = std::ranges::count(heavier, Family::poisson) > 0;
    std::ranges::replace(heavier, counts ? Family::poisson : Family::gaussian,
                         counts ? Family::negative_binomial : Family::student_t);
    const Candidate first = leader();
    Entries keys = first.keys;
    put(keys, "emission.family", {family_value(heavier), ""});
    for (int dim = first.spec.emission.kind == EmissionKind::rbf ? first.spec.dim : 1; dim <= first.spec.dim; ++dim) {
      put(keys, "state.dim", {scalar(dim), ""});
      add(keys);
    }
  }

  Entries with_family_of(const Candidate& candidate) const {
    Entries keys = base_;
    if (!families_.empty()) keys["emission.family"] = candidate.keys.at("emission.family");
    return keys;
  }

  /// A candidate that the given keys do not fit is passed over.
  void add(Entries keys) {
    if (!tried_.insert(to_toml(keys)).second) return;
    try {
      Spec spec = judged_spec(keys);
      candidates_.push_back({std::move(keys), std::move(spec)});
    } catch (const InputError&) {
      if (!refusal_) refusal_ = std::current_exception();
    }
  }

  Vec score(const Spec& spec) const {
    const Options alone{.backend = options_.backend == Backend::reference ? Backend::reference : Backend::cpu,
                        .threads = 1};
    const std::size_t training = rows_.size() - rows_.size() / 4;
    const HeldRows held = hold_rows(spec, rows_.first(training));
    Screen screen(spec);
    screen.reset(held.found, held.observations, held.inputs);
    try {
      const Start start = choose_start(spec, rows_.first(training), alone, make_engine_);
      const auto pilot = make_pilot_filter(start.spec, start.frames, alone, make_engine_, kJudgingParticles);
      const Vec evidence = held_out_evidence(*pilot, ScreenedRows(screen, rows_).views, training);
      return (evidence.array() > kMostLogDensity * spec.channels).any() ? Vec() : evidence;
    } catch (const InputError&) {
      return {};
    }
  }

  /// A thread each, a few at a time, so that the caller's own thread can say how far it has come.
  void judge() {
    if (candidates_.empty()) std::rethrow_exception(refusal_);
    const int threads = options_.threads > 0 ? options_.threads : available_threads();
    while (judged_ < candidates_.size()) {
      const std::span<Candidate> next = std::span(candidates_)
                                            .subspan(judged_)
                                            .first(std::min<std::size_t>(candidates_.size() - judged_, 2 * threads));
      say(concat("choosing the model: trying candidates ", judged_ + 1, " to ", judged_ + next.size(), ", on ",
                 count_of(std::ssize(rows_), "row"), "."));
      in_parallel(threads, static_cast<int>(next.size()),
                  [&](int /*thread*/, int k) { next[k].rows = score(next[k].spec); });
      judged_ += next.size();
    }
  }

  /// The highest score among those that qualify, or else the first candidate.
  template <class Qualifies>
  const Candidate& top(Qualifies qualifies) const {
    return *std::ranges::max_element(candidates_, {}, [&](const Candidate& candidate) {
      return qualifies(candidate.spec) ? candidate.evidence() : -HUGE_VAL;
    });
  }

  /// The simplest that the top one does not beat.
  template <class Qualifies>
  const Candidate& best(Qualifies qualifies) const {
    const Candidate& highest = top(qualifies);
    const Candidate* found = &highest;
    for (const Candidate& candidate : candidates_) {
      if (qualifies(candidate.spec) && !highest.beats(candidate) && candidate.complexity() < found->complexity())
        found = &candidate;
    }
    return *found;
  }

  const Candidate& leader() const {
    return best([](const Spec&) { return true; });
  }

  /// Whether the largest plain candidate is the best of them, and would lead if it gained twice as much again.
  bool may_gain_from_more(int largest) const {
    const Candidate& plain = best(is_plain);
    const Candidate& smaller = best([&](const Spec& spec) { return is_plain(spec) && spec.dim < largest; });
    return plain.spec.dim == largest &&
           2 * (plain.evidence() - smaller.evidence()) > leader().evidence() - plain.evidence();
  }

  Structure conclude() const {
    const Candidate& winner = leader();
    const Candidate& second = top([&](const Spec& spec) { return &spec != &winner.spec; });
    Structure structure{winner.keys, concat("chose ", describe(winner.spec), ".")};
    if (!has_particles() && !gives("dynamics.kind")) structure.keys.erase("dynamics.kind");
    if (&second != &winner && std::isfinite(second.evidence())) {
      const double lead = winner.evidence() - second.evidence();
      structure.account += concat(" Second, ", std::fixed, std::setprecision(1), std::abs(lead),
                                  lead < 0 ? " nats ahead, which may be chance," : " nats behind", " on ",
                                  rows_.size() / 4, " held-out rows, came ", describe(second.spec), ".");
    }
    say(structure.account);
    return structure;
  }

  const Entries& given_;
  const Spec& open_;
  std::span<const RowView> rows_;
  const Options& options_;
  EngineFactory make_engine_;
  Entries base_;
  std::vector<Family> families_;  ///< empty unless they are the search's to choose
  std::set<std::string> tried_;
  std::vector<Candidate> candidates_;
  std::size_t judged_ = 0;
  std::exception_ptr refusal_;
};

}  // namespace

std::vector<Family> settle_families(const Spec& spec, std::span<const RowView> rows) {
  std::vector<Family> families;
  std::vector<Index> blank;
  double largest = 0;
  double missed = 0;
  for (Index c = 0; c < spec.channels; ++c) {
    const Vec y = without_missing(Vec::NullaryExpr(std::ssize(rows), [&](Index t) { return rows[t].observation[c]; }));
    if (y.size() > 0 && y.isZero(0)) blank.push_back(c);
    const bool counts =
        !y.isZero(0) && y == y.array().floor().matrix() && y.minCoeff() >= 0 && y.minCoeff() < kLeastOfSmoothCounts;
    families.push_back(counts ? Family::poisson : Family::gaussian);
    if (!counts) continue;
    largest = std::max(largest, y.maxCoeff());
    missed += static_cast<double>(y.size()) * (1 - std::exp(-y.mean()) * (1 + y.mean()));
  }
  for (const Index c : blank) families[c] = largest > 0 ? Family::poisson : Family::gaussian;
  if (largest == 1 && missed > kMissedCounts) std::ranges::replace(families, Family::poisson, Family::bernoulli);
  return families;
}

Structure choose_structure(const Entries& given, const Spec& open, std::span<const RowView> rows,
                           const Options& options, EngineFactory make_engine) {
  return Search(given, open, rows, options, make_engine).run();
}

}  // namespace svmc

#include "host/select/structure.hpp"

#include <iomanip>
#include <set>

#include "host/compile/inner_model.hpp"
#include "host/plant/candidate.hpp"
#include "host/select/choose_start.hpp"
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

/// Every dimension up to the first is tried, and then the larger ones, a round at a time.
constexpr int kSmallDims = 4;
constexpr int kLargerDims[][2] = {{6, 8}, {12, 16}};
/// Targets are told by many weak directions, so the first two rounds of these are always tried.
constexpr int kDecoderDims[][2] = {{8, 16}, {24, 32}, {48, 64}};
constexpr int kUsualDecoderDim = 32;
constexpr int kMostNonlinearDim = 3;

/// A candidate needs so many rows for each dimension, and tuning curves so many rows and channels.
constexpr std::size_t kRowsADimension = 25;
constexpr std::size_t kRowsForTuning = 400;
constexpr int kChannelsForTuning = 4;

/// Up to so many continuous channels are a *series*, whose state may be more than one row shows. It is also judged by
/// its forecasts.
constexpr int kMostSeriesChannels = 4;

/// Lags are doubled up to so many values of all the channels.
constexpr int kMostLaggedValues = 8;
constexpr int kFirstGpLags = 4;

/// In sds. Over the data such a GP is a low polynomial.
constexpr double kLongLength = 8;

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
  Spec spec;  ///< as the particle filter that judges it reads them
  Score score = {};

  auto complexity() const {
    const bool gp = spec.dynamics.kind == DynamicsKind::gp;
    return std::tuple(spec.emission.kind == EmissionKind::rbf, gp && spec.lags > 1, spec.dim * spec.lags, gp,
                      spec.emission.size.used() || spec.emission.scale.used(), keys.size());
  }
};

std::string describe(const Spec& spec) {
  const auto word = [&](const char* key) { return std::get<std::string>(spec.settings.at(key).value); };
  Words families;
  for (std::size_t f = 0; f < family_names().size(); ++f) {
    if (spec.emission.has(math::bit(static_cast<Family>(f)))) families.push_back(family_names()[f]);
  }
  const GpSpec& gp = spec.dynamics.gp;
  return concat(count_of(spec.dim, "dimension"), spec.lags > 1 ? concat(" with ", spec.lags, " lags") : "", ", ",
                word("dynamics.kind"), " dynamics", gp.count > 0 ? concat(" on ", gp.count, " inducing points") : "",
                gp.length_scale.given() ? " with fixed length scales" : "",
                gp.adapts() && !gp.diffusion.learn ? " that never forget" : "", " and ",
                spec.emission.kind == EmissionKind::rbf ? "tuning curves (rbf)"
                                                        : concat("a ", word("emission.kind"), " emission"),
                " of ", join(families, " and "), " channels");
}

class Search {
 public:
  Search(const Entries& given, const Spec& open, std::span<const RowView> rows, const Judge& judge)
      : given_(given), open_(open), rows_(rows), judge_(judge) {}

  Structure run() {
    settle_base();
    rows_ = calibration_rows(rows_);
    if (rows_.size() > kMostSearchRows) rows_ = rows_.last(kMostSearchRows);
    for (int dim = 1; dim <= kSmallDims; ++dim) propose_kinds(dim);
    judge();
    if (is_series() && !gives("state.lags")) search_lags();
    propose_heavier_tails();
    judge();
    base_ = with_family_of(best(is_plain));
    int largest = kSmallDims;
    const bool decodes = open_.targets > 0 && !has_particles();
    for (const auto& dims : decodes ? std::span(kDecoderDims).subspan(0) : kLargerDims) {
      if (!may_gain_from_more(largest) && !(decodes && largest < kUsualDecoderDim)) break;
      for (const int dim : dims) propose_kinds(largest = dim);
      judge();
    }
    if (leader().spec.emission.kind != EmissionKind::rbf) propose(best(is_plain).spec.dim, "linear", "gp");
    judge();
    if (is_series()) search_gp_settings();
    return conclude();
  }

 private:
  static bool is_plain(const Spec& spec) {
    return spec.emission.kind != EmissionKind::rbf && spec.dynamics.kind != DynamicsKind::gp && spec.lags == 1;
  }
  bool is_series() const {
    return open_.channels <= kMostSeriesChannels && has_particles() && !open_.emission.has_counts() &&
           std::ranges::count(families_, Family::gaussian) == std::ssize(families_);
  }
  bool has_particles() const { return open_.method <= Method::bootstrap; }
  bool gives(const std::string& key) const {
    const auto at = given_.lower_bound(key);
    return at != given_.end() && at->first.starts_with(key);
  }
  void say(const std::string& text) const {
    if (judge_.note) judge_.note(text);
  }

  Spec judged_spec(Entries keys) const {
    for (const char* key : {"filter.particles", "filter.resampling", "filter.ess_threshold"}) keys.erase(key);
    if (!has_particles() && open_.targets == 0)
      std::erase_if(keys, [](const auto& entry) {
        return entry.first == "filter.method" || entry.first.starts_with("proposal.");
      });
    return read_spec_like(keys, open_);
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
    if (is_series()) propose(dim, "linear", "gp");
    if (rows_.size() >= kRowsForTuning && open_.channels >= kChannelsForTuning) propose(dim, "rbf", "rbf");
  }

  /// Other methods have kinds of their own, so for them the search keeps to linear ones, and names only the dimension.
  void propose(int dim, const std::string& emission, const std::string& dynamics, int lags = 1) {
    if ((dim * lags > 1 && rows_.size() < kRowsADimension * dim * lags) || (!has_particles() && dynamics != "linear"))
      return;
    if (dynamics == "gp" && dim > open_.channels) return;  // it would wander where no channel looks
    if (open_.targets > 0 && dim > std::max(open_.channels / 2, kSmallDims)) return;  // it would explain the noise
    if (dim > kMostNonlinearDim && open_.emission.kind == EmissionKind::rbf) return;
    Entries keys = base_;
    put(keys, "state.dim", {scalar(dim), ""});
    if (lags > 1) put(keys, "state.lags", {scalar(lags), ""});
    keys.try_emplace("emission.kind", Entry{emission, ""});
    const bool tuned = lower_case(std::get<std::string>(keys["emission.kind"].value)) == "rbf";
    if (!gives("dynamics.next"))
      keys.try_emplace("dynamics.kind", Entry{tuned && has_particles() ? "rbf" : dynamics, ""});
    add(std::move(keys));
  }

  /// Each channel is a coordinate, and its past stands in for the rest of the state (Takens 1981).
  /// A GP is dear, so it gets other lags only if it leads with the first.
  void search_lags() {
    const int most = kMostLaggedValues / open_.channels;
    const int first = std::min(kFirstGpLags, most);
    propose(open_.channels, "linear", "gp", first);
    for (int lags = 2; lags <= most; lags *= 2) propose(open_.channels, "linear", "linear", lags);
    judge();
    if (leader().spec.dynamics.kind != DynamicsKind::gp || leader().spec.lags == 1) return;
    for (int lags = most; lags >= 2; lags /= 2) propose(open_.channels, "linear", "gp", lags);
    judge();
  }

  /// A leading GP, with one setting changed at a time.
  void search_gp_settings() {
    const Candidate first = leader();
    if (!first.spec.dynamics.gp.adapts()) return;
    const Start start = choose_start(first.spec, rows_, judge_);
    const auto change = [&](const char* key, Value value) {
      Entries keys = first.keys;
      if (!gives(key) && keys.try_emplace(key, Entry{std::move(value), ""}).second) add(keys);
    };
    const auto points = static_cast<double>(start.spec.dynamics.gp.inducing.value.rows());
    change("dynamics.inducing", scalar(std::ceil(1.5 * points)));
    change("dynamics.diffusion", scalar(0));
    change("dynamics.length_scale",
           Numbers{from_eigen(kLongLength * argument_frame(start.spec, start.frames).scale), 1});
    change("dynamics.inducing", scalar(std::ceil(points / 2)));
    judge();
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
    const bool keeps_dim = first.spec.emission.kind == EmissionKind::rbf || (first.spec.lags > 1 && is_series());
    for (int dim = keeps_dim ? first.spec.dim : 1; dim <= first.spec.dim; ++dim) {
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

  /// The rows are screened as a running filter's would be.
  Score score(const Spec& spec, const Judge& judge) const {
    const auto training = rows_.first(training_rows(std::ssize(rows_)));
    try {
      const Start start = choose_start(spec, training, judge);
      const Index horizon = is_series() ? plant::kShortHorizon : 0;
      return predict_held_out(start, ScreenedRows(Screen(spec, training), rows_).views, horizon, judge).score();
    } catch (const InputError&) {
      return {};
    }
  }

  /// A thread each, unless one is alone. The later ones are the larger, so they go first.
  void judge() {
    if (candidates_.empty()) std::rethrow_exception(refusal_);
    const std::span<Candidate> next = std::span(candidates_).subspan(judged_);
    if (next.empty()) return;
    say(concat("choosing the model: trying candidates ", judged_ + 1, " to ", candidates_.size(), ", on ",
               count_of(std::ssize(rows_), "row"), "."));
    in_parallel(judge_.threads, static_cast<int>(next.size()), [&](int /*thread*/, int k) {
      Candidate& one = next.rbegin()[k];
      one.score = score(one.spec, next.size() == 1 ? judge_ : judge_.alone());
    });
    judged_ = candidates_.size();
  }

  /// The winner among those that qualify, or among all if none does.
  template <class Qualifies>
  Candidate best(Qualifies qualifies) const {
    std::vector<Candidate> some;
    std::ranges::copy_if(candidates_, std::back_inserter(some), qualifies, &Candidate::spec);
    return simplest_unbeaten(some.empty() ? candidates_ : some, &Candidate::complexity);
  }

  const Candidate& leader() const { return simplest_unbeaten(candidates_, &Candidate::complexity); }

  /// Whether the largest plain candidate is the best of them, and would lead if it gained twice as much again.
  bool may_gain_from_more(int largest) const {
    const Candidate plain = best(is_plain);
    const Candidate smaller = best([&](const Spec& spec) { return is_plain(spec) && spec.dim < largest; });
    return plain.spec.dim == largest &&
           2 * (plain.score.mean() - smaller.score.mean()) > leader().score.mean() - plain.score.mean();
  }

  Structure conclude() const {
    const Candidate& winner = leader();
    const auto rank = [&](const Candidate& other) {
      return other.score.mean() != winner.score.mean() ? other.score.mean()
                                                       : -HUGE_VAL;  // or it is the winner in effect
    };
    const Candidate& second = *std::ranges::max_element(candidates_, {}, rank);
    Structure structure{winner.keys, concat("chose ", describe(winner.spec), ".")};
    if (!has_particles() && !gives("dynamics.kind")) structure.keys.erase("dynamics.kind");
    if (std::isfinite(rank(second))) {
      const double lead = winner.score.lead_over(second.score);
      structure.account += concat(" Second, ", std::fixed, std::setprecision(1), std::abs(lead),
                                  lead < 0 ? " nats ahead, which is within the margin," : " nats behind", " on ",
                                  std::ssize(rows_) - training_rows(std::ssize(rows_)), " held-out rows",
                                  open_.targets > 0 ? " of the targets" : "", ", came ", describe(second.spec), ".");
    }
    return structure;
  }

  const Entries& given_;
  const Spec& open_;
  std::span<const RowView> rows_;
  const Judge& judge_;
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

Structure choose_structure(const Entries& given, const Spec& open, std::span<const RowView> rows, const Judge& judge) {
  return Search(given, open, rows, judge).run();
}

}  // namespace svmc

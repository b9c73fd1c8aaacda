#include "host/inference/iterated_filtering.hpp"

#include <iomanip>
#include <numeric>

#include "host/inference/job.hpp"
#include "host/inference/panel.hpp"
#include "host/particle/reports.hpp"

namespace svmc {
namespace {

/// In logits: the sd of a parameter's walk over one whole pass, which falls geometrically from the first to the last.
/// The last is less where the data leave the parameter less room: this share of its sd, given the others.
constexpr double kFirstWalk = 0.6;
constexpr double kLastWalk = 0.03;
constexpr double kLastShareOfWidth = 0.2;

/// The search measures those sds so many times, at its best point so far.
constexpr std::int64_t kSoundings = 8;

/// In nats: a fall of the likelihood that is clear of a filter's noise, and still near enough the top to show its
/// shape.
constexpr double kTellingFall = 12;

/// An end point's likelihood is the mean of so many filters, each with so many times the particles.
constexpr Index kReplicates = 8;
constexpr std::int64_t kJudgingFactor = 4;

/// In nats, beyond their errors: end points this near the best have found the same maximum, or one as good.
constexpr double kSameHeight = 1;

/// In logits: within about a hundredth of its range from an end.
constexpr double kAtTheEnd = 4.6;

double log_mean_exp(const Vec& logs) {
  const double peak = logs.maxCoeff();
  return std::isinf(peak) ? peak : peak + std::log((logs.array() - peak).exp().mean());
}

/// By the jackknife. The delta method could never give more than 1, since one replicate can only take all the weight.
double standard_error_of(const Vec& logs) {
  const Index count = logs.size();
  const Vec without =
      Vec::NullaryExpr(count, [&](Index i) { return log_mean_exp(stacked(logs.head(i), logs.tail(count - 1 - i))); });
  return without.allFinite() ? std::sqrt(column_variances(without)[0] * static_cast<double>(count - 1)) : HUGE_VAL;
}

class IteratedFiltering {
 public:
  IteratedFiltering(const Estimand& estimand, const MaximiseOptions& options)
      : estimand_(estimand),
        options_(options),
        held_(find_held()),
        members_(options.starts * std::max<Index>(std::ssize(options.at), 1)),
        carried_(estimand.in_one_trial()),
        bank_(carried_.make_bank(members_, estimand.mechanism.particles, options.job.run.seed, math::Purpose::start,
                                 true)),
        timeline_(estimand.timeline_for(bank_)),
        logits_(starting_logits()),
        panel_(estimand, carried_, logits_),
        traces_(Mat::Zero(members_, options.iterations)),
        last_walks_(Vec::Constant(estimand.size(), kLastWalk)) {
    for (Index m = 0; m < members_; ++m) {
      Vec record = as_vector(bank_.program().record);
      const Vec first = panel_.first_logits(logits_.col(m));
      record.segment(estimand.mechanism.dim(), 2 * first.size()) = stacked(carried_.values_at(first), first);
      bank_.engine(m).restore({.log_weights = std::vector<double>(estimand.mechanism.particles),
                               .records = as_array(record.replicate(estimand.mechanism.particles, 1))});
    }
  }

  Maxima run() {
    const std::string settings = concat("if2 ", options_.starts, ' ', options_.iterations, ' ', options_.held, ' ',
                                        std::setprecision(17), as_vector(options_.at).transpose());
    run_job(estimand_, options_.job, settings, options_.iterations,
            {[&](std::int64_t iteration) { pass(iteration); }, [&](Archive& archive) { save(archive); },
             [&](const Archive& archive) { restore(archive); }});
    return conclude();
  }

 private:
  /// −1 if none is.
  Index find_held() const {
    if (options_.starts < 1 || options_.starts > 1e6 || options_.iterations < 0 || options_.iterations > 1e6)
      refuse("the starts must be from 1 to a million, and the iterations from 0 to that.");
    if (options_.held.empty() != options_.at.empty())
      refuse("a profile needs both a parameter and the values to hold it at.");
    if (options_.held.empty()) return -1;
    const Words names = estimand_.names();
    const Index held = std::ranges::find(names, options_.held) - names.begin();
    if (held == estimand_.size())
      refuse("no parameter that has a range or a prior, and is not in learning.fix, is named ", quote(options_.held),
             ". They are ", join(names, ", "), ".");
    for (const double value : options_.at) check_range(estimand_.parameter(held), value);
    return held;
  }

  /// A column for each member.
  Mat starting_logits() const {
    const Index strata = options_.starts - 1;
    Mat logits = estimand_.given_logits().replicate(1, members_);
    for (Index m = 0; m < members_; m += options_.starts) {
      logits.middleCols(m + 1, strata) =
          estimand_.scatter(strata, {options_.job.run.seed, static_cast<std::uint64_t>(m), math::Purpose::shuffle});
      if (held_ >= 0)
        logits.row(held_)
            .segment(m, options_.starts)
            .setConstant(estimand_.prior(held_).logit_of(options_.at[m / options_.starts]));
    }
    return logits;
  }

  /// A parameter of the starting state alone is felt only there, so it takes its whole walk as a trial starts.
  std::vector<bool> only_at_start() const {
    const Mechanism& mechanism = estimand_.mechanism;
    std::vector<int> later = mechanism.move.nodes();
    std::ranges::copy(mechanism.emission(), std::back_inserter(later));
    const std::vector<bool> needed = mechanism.graph.needed_for(later);
    std::vector<bool> initial(mechanism.parameters.size(), true);
    for (std::size_t n = 0; n < needed.size(); ++n) {
      const FormulaGraph::Node& node = mechanism.graph.nodes()[n];
      if (needed[n] && node.kind == FormulaGraph::Kind::parameter) initial[node.a] = false;
    }
    return initial;
  }

  /// Steps each way from a point, by a ladder of distances. The shortest at which the likelihood clearly falls gives
  /// a parameter's sd, as if the top were a parabola.
  void sound(const Vec& logits) {
    constexpr Index kRungs = 9;
    const auto distance = [](Index rung) { return std::pow(4, -rung); };
    Mat values = estimand_.values_at(logits).transpose().replicate(2 * kRungs * logits.size() + 1, 1);
    for (Index k = 0; k + 1 < values.rows(); ++k) {
      const double step = (k % 2 == 0 ? 1 : -1) * distance(k / 2 % kRungs);
      values.row(k) = estimand_.values_at(logits + step * Vec::Unit(logits.size(), k / 2 / kRungs));
    }
    Words ignored;
    const Vec heights =
        estimand_.log_evidences(values, 1, estimand_.mechanism.particles, options_.job.run.seed, ignored);
    for (Index i = 0; i < logits.size(); ++i) {
      last_walks_[i] = kLastWalk;
      for (Index rung = 0; rung < kRungs; ++rung) {
        const double fall = heights[heights.size() - 1] - heights.segment(2 * (i * kRungs + rung), 2).mean();
        if (!(fall > kTellingFall)) break;
        if (std::isfinite(fall))
          last_walks_[i] = std::min(kLastWalk, kLastShareOfWidth * distance(rung) / std::sqrt(2 * fall));
      }
    }
  }

  /// A swarm outlives a row that no particle fits, but not a mistake that spoils every particle of every swarm.
  void check_blame(std::span<const MechanismBank::Outcome> outcomes, std::size_t first) const {
    const auto is_spoilt = [](const auto& outcome) { return outcome.unfit && outcome.blame >= math::kFirstBlamed; };
    if (std::ranges::all_of(outcomes, is_spoilt))
      refuse_row<NoFitError>(first + outcomes[0].rows + 1, why_unfit(bank_.program(), outcomes[0].blame));
  }

  /// The first row of each trial, and then the number of rows.
  std::vector<std::size_t> trial_starts() const {
    std::vector<std::size_t> starts;
    for (std::size_t t = 0; t <= timeline_.rows; ++t) {
      if (t == timeline_.rows || estimand_.rows[t].restart) starts.push_back(t);
    }
    return starts;
  }

  /// Each parameter's walk is shared among the rows that feel it.
  void set_walks(const Vec& walks, const std::vector<std::size_t>& starts) {
    const math::Row& row = bank_.program().layout.row;
    const std::vector<bool> initial = only_at_start();
    for (Index i = 0; i < walks.size(); ++i) {
      const Index trial = panel_.trial(i);
      const auto [begin, end] =
          trial < 0 ? std::pair(starts[0], starts.back()) : std::pair(starts[trial], starts[trial + 1]);
      const bool at_start = initial[estimand_.varied[i]];
      const auto rows = static_cast<double>(!at_start ? end - begin : trial < 0 ? starts.size() - 1 : 1);
      for (std::size_t t = begin; t < end; ++t) {
        const bool moves = i != held_ && (!at_start || estimand_.rows[t].restart);
        timeline_.values[t * row.size + row.walks - row.restart + panel_.slot(i)] =
            moves ? walks[i] / std::sqrt(rows) : 0;
      }
    }
  }

  void pass(std::int64_t iteration) {
    if (iteration % (options_.iterations / kSoundings + 1) == 0) {
      Index best = 0;
      if (iteration > 0) traces_.col(iteration - 1).maxCoeff(&best);
      sound(logits_.col(best));
    }
    const math::Layout& layout = bank_.program().layout;
    const double along =
        static_cast<double>(iteration) / static_cast<double>(std::max<std::int64_t>(options_.iterations - 1, 1));
    std::vector<std::size_t> starts = trial_starts();
    set_walks(kFirstWalk * (last_walks_ / kFirstWalk).array().pow(along), starts);
    if (!panel_.is_used()) starts = {0, timeline_.rows};
    for (Index k = 0, parts = std::ssize(starts) - 1; k < parts; ++k) {
      const double* const rows = timeline_.values.data();
      const Timeline part{starts[k + 1] - starts[k],
                          {rows + starts[k] * layout.row.size, rows + starts[k + 1] * layout.row.size}};
      const std::vector<MechanismBank::Outcome> outcomes = bank_.run({&part, 1});
      check_blame(outcomes, starts[k]);
      for (Index m = 0; m < members_; ++m) {
        traces_(m, iteration) += outcomes[m].log_evidence;
        if (panel_.is_used()) panel_.turn(bank_.engine(m), m, k, (k + 1) % parts, logits_);
      }
    }
    for (Index m = 0; m < members_; ++m) {
      const Snapshot swarm = bank_.engine(m).snapshot();
      const Vec weights = (as_vector(swarm.log_weights).array() - swarm.status.peak).exp();
      const Mat records = as_vector(swarm.records).reshaped(layout.record.size, weights.size());
      const Vec means = records.middleRows(layout.dim + carried_.size(), carried_.size()) * weights / weights.sum();
      for (Index i = 0; i < estimand_.size(); ++i) {
        if (panel_.trial(i) < 0) logits_(i, m) = means[panel_.slot(i)];
      }
    }
  }

  void save(Archive& archive) const {
    for (Index m = 0; m < members_; ++m) {
      Snapshot swarm = bank_.engine(m).snapshot();
      const math::Status& s = swarm.status;
      const std::string name = concat("swarm ", m + 1);
      archive.arrays[name + " status"] = {static_cast<double>(s.step), s.peak, s.log_mean, s.resample ? 1.0 : 0.0};
      archive.arrays[name + " records"] = std::move(swarm.records);
      archive.arrays[name + " log weights"] = std::move(swarm.log_weights);
    }
    archive.arrays["logits"] = from_eigen(logits_).values;
    archive.arrays["traces"] = from_eigen(traces_).values;
    archive.arrays["last walks"] = as_array(last_walks_);
    panel_.save(archive);
  }

  void restore(const Archive& archive) {
    const math::Layout& layout = bank_.program().layout;
    for (Index m = 0; m < members_; ++m) {
      const std::string name = concat("swarm ", m + 1);
      const std::vector<double>& s = archive.array(name + " status", 4);
      Snapshot swarm{.log_weights = archive.array(name + " log weights", layout.particles),
                     .records = archive.array(name + " records", std::size_t{layout.particles} * layout.record.size)};
      swarm.set_status(s[0], s[1], s[2], s[3] != 0);
      bank_.engine(m).restore(swarm);
    }
    panel_.restore(archive);
    if (archive.arrays.contains("last walks")) last_walks_ = as_vector(archive.array("last walks", last_walks_.size()));
    for (const auto& [name, part] : {std::pair("logits", &logits_), std::pair("traces", &traces_)})
      *part = to_eigen({std::size_t(part->rows()), std::size_t(part->cols()), archive.array(name, part->size())});
  }

  /// The model's own values stand among each group's end points, with a trace that is flat.
  Maxima conclude() const {
    Maxima maxima{estimand_.names()};
    const Index rivals = options_.starts + 1;
    const auto member_of = [&](Index point) { return point % rivals < options_.starts ? point - point / rivals : -1; };
    Mat values(members_ / options_.starts * rivals, estimand_.size());
    for (Index point = 0; point < values.rows(); ++point) {
      values.row(point) =
          member_of(point) >= 0 ? estimand_.values_at(logits_.col(member_of(point))) : estimand_.given_values();
      if (held_ >= 0) values(point, held_) = options_.at[point / rivals];
    }
    const Mat evidences = estimand_.log_evidences(values, kReplicates, kJudgingFactor * estimand_.mechanism.particles,
                                                  options_.job.run.seed, maxima.warnings);
    const auto depth = [&](Index point) { return -log_mean_exp(evidences.row(point)); };
    std::vector<Index> order(values.rows());
    std::iota(order.begin(), order.end(), 0);
    const Index best = std::ranges::min(order, {}, depth);
    if (std::isinf(depth(best)))
      refuse<NoFitError>(
          "at no end point does any particle fit every row. Check the model and the ranges, or use more particles.");
    maxima.model = estimand_.model_at(values.row(best));
    maxima.values.columns = estimand_.size();
    maxima.traces.columns = options_.iterations;
    for (auto group = order.begin(); group != order.end(); group += rivals) {
      std::ranges::stable_sort(group, group + rivals, {}, depth);
      for (const Index m : std::span(group, held_ >= 0 ? 1 : options_.starts)) {
        std::ranges::copy(values.row(m), std::back_inserter(maxima.values.values));
        for (Index k = 0; k < options_.iterations; ++k)
          maxima.traces.values.push_back(member_of(m) >= 0 ? traces_(member_of(m), k) : -depth(m));
        maxima.log_evidence.push_back(-depth(m));
        maxima.standard_error.push_back(standard_error_of(evidences.row(m)));
      }
    }
    maxima.values.rows = maxima.traces.rows = maxima.log_evidence.size();
    const double error = held_ < 0 ? maxima.standard_error[0] : std::ranges::max(maxima.standard_error);
    if (error > kSameHeight / 2) {
      maxima.warnings.push_back(concat(held_ < 0 ? "the best" : "a", " log evidence has a standard error of ",
                                       std::setprecision(2), error, ". Use more particles."));
    }
    if (held_ < 0) warn_of_search(values.row(best), maxima);
    return maxima;
  }

  void warn_of_search(const Vec& best, Maxima& maxima) const {
    const std::vector<double>& errors = maxima.standard_error;
    if (errors.size() > 1 &&
        maxima.log_evidence[0] - maxima.log_evidence[1] > kSameHeight + 2 * std::hypot(errors[0], errors[1]))
      maxima.warnings.emplace_back(
          "only one start came near the best, so a higher maximum may have been missed. Use more starts, iterations or "
          "particles.");
    for (Index i = 0; i < estimand_.size(); ++i) {
      const Prior& prior = estimand_.prior(i);
      if (prior.is_uniform() && std::abs(prior.logit_of(best[i])) > kAtTheEnd)
        maxima.warnings.push_back(
            maxima.names[i] +
            " is within a hundredth of its range from an end. If that end is not a real limit, widen the range.");
    }
  }

  const Estimand& estimand_;
  const MaximiseOptions& options_;
  Index held_;
  Index members_;
  ParameterSpace carried_;  ///< by a particle
  MechanismBank bank_;
  Timeline timeline_;
  Mat logits_;  ///< each swarm's mean
  Panel panel_;
  Mat traces_;
  Vec last_walks_;
};

}  // namespace

Maxima iterate_filtering(const Estimand& estimand, const MaximiseOptions& options) {
  return IteratedFiltering(estimand, options).run();
}

}  // namespace svmc

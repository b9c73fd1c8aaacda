#include "host/inference/iterated_filtering.hpp"

#include <iomanip>
#include <numeric>

#include "host/inference/job.hpp"
#include "math/scalar_lanes.hpp"

namespace svmc {
namespace {

/// In logits: the sd of a parameter's walk over one whole pass, which falls geometrically from the first to the last.
constexpr double kFirstWalk = 0.6;
constexpr double kLastWalk = 0.03;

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

/// By the delta method.
double standard_error_of(const Vec& logs) {
  const Vec ratios = (logs.array() - log_mean_exp(logs)).exp();
  return std::isinf(logs.maxCoeff()) ? HUGE_VAL
                                     : std::sqrt(column_variances(ratios)[0] / static_cast<double>(logs.size() - 1));
}

class IteratedFiltering {
 public:
  IteratedFiltering(const Estimand& estimand, const MaximiseOptions& options)
      : estimand_(estimand),
        options_(options),
        held_(find_held()),
        members_(options.starts * std::max<Index>(std::ssize(options.at), 1)),
        bank_(estimand.make_bank(members_, estimand.mechanism.particles, true)),
        timeline_(estimand.timeline_for(bank_)),
        logits_(starting_logits()),
        traces_(Mat::Zero(members_, options.iterations)) {
    for (Index m = 0; m < members_; ++m) {
      const std::uint64_t seed = member_seed(options.job.run.seed, math::Purpose::start, m);
      clouds_.push_back(bank_.fresh_cloud(seed, as_array(stacked(estimand.values_at(logits_.col(m)), logits_.col(m)))));
    }
    bank_.engine().load(clouds_);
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
      refuse("no parameter with a range is named ", quote(options_.held), ". They are ", join(names, ", "), ".");
    const auto [low, high] = *estimand_.mechanism.parameters[estimand_.varied[held]].range;
    for (const double value : options_.at) {
      if (!(value >= low && value <= high))
        refuse(options_.held, " cannot be ", value, ": its range is ", low, " to ", high, ".");
    }
    return held;
  }

  /// A column for each member. Each parameter takes each stratum of its range once, in a random order.
  Mat starting_logits() const {
    const Index strata = options_.starts - 1;
    Mat logits = estimand_.given_logits().replicate(1, members_);
    for (Index m = 0; m < members_; m += options_.starts) {
      for (Index i = 0; i < logits.rows(); ++i) {
        const math::Draws draws{options_.job.run.seed, static_cast<std::uint64_t>(m), math::Purpose::shuffle};
        std::vector<std::pair<double, double>> shares;
        for (std::uint32_t k = 0; k < strata; ++k)
          shares.emplace_back(draws.fraction<DoubleLanes>(k, i), (k + 0.5) / static_cast<double>(strata));
        std::ranges::sort(shares);
        for (Index k = 0; k < strata; ++k) logits(i, m + 1 + k) = std::log(shares[k].second / (1 - shares[k].second));
      }
      if (held_ >= 0)
        logits.row(held_)
            .segment(m, options_.starts)
            .setConstant(estimand_.logit_of(held_, options_.at[m / options_.starts]));
    }
    return logits;
  }

  /// A parameter of the starting state alone is felt only there, so it takes its whole walk as a trial starts.
  std::vector<bool> only_at_start() const {
    const Mechanism& mechanism = estimand_.mechanism;
    std::vector<int> later = mechanism.move.mean;
    for (const RandomState::Term& term : mechanism.move.root) later.push_back(term.node);
    for (const MechanismChannel& channel : mechanism.channels)
      later.insert(later.end(), {channel.mean, channel.dispersion});
    const std::vector<bool> needed = mechanism.graph.needed_for(later);
    std::vector<bool> initial(mechanism.parameters.size(), true);
    for (std::size_t n = 0; n < needed.size(); ++n) {
      const FormulaGraph::Node& node = mechanism.graph.nodes()[n];
      if (needed[n] && node.kind == FormulaGraph::Kind::parameter) initial[node.a] = false;
    }
    return initial;
  }

  void pass(std::int64_t iteration) {
    const math::BankLayout& layout = bank_.program().layout;
    const Index size = estimand_.size();
    const double along =
        static_cast<double>(iteration) / static_cast<double>(std::max<std::int64_t>(options_.iterations - 1, 1));
    const double walk = kFirstWalk * std::pow(kLastWalk / kFirstWalk, along);
    const auto trials = std::ranges::count(estimand_.rows, true, &RowView::restart);
    const std::vector<bool> initial = only_at_start();
    for (std::size_t t = 0; t < timeline_.rows; ++t) {
      for (Index i = 0; i < size; ++i) {
        const double share = i == held_                      ? 0
                             : !initial[estimand_.varied[i]] ? 1.0 / timeline_.rows
                             : estimand_.rows[t].restart     ? 1.0 / trials
                                                             : 0;
        timeline_.values[(t + 1) * layout.row_size - size + i] = walk * std::sqrt(share);
      }
    }
    bank_.run(timeline_);
    for (Index m = 0; m < members_; ++m) {
      traces_(m, iteration) = bank_.log_evidence(m);
      for (std::size_t t = timeline_.rows; t-- > 0;) {
        const Vec means = as_vector(bank_.report(t, m).subspan(math::BankLayout::kMean + layout.fields - size, size));
        if (!means.allFinite()) continue;
        logits_.col(m) = means;
        break;
      }
    }
  }

  void save(Archive& archive) const {
    for (Index m = 0; m < members_; ++m) save_cloud(bank_.engine().cloud(m), concat("swarm ", m + 1), archive);
    archive.arrays["logits"] = from_eigen(logits_).values;
    archive.arrays["traces"] = from_eigen(traces_).values;
  }

  void restore(const Archive& archive) {
    std::vector<Cloud> saved;
    for (Index m = 0; m < members_; ++m)
      saved.push_back(restore_cloud(archive, concat("swarm ", m + 1), clouds_[m], estimand_.mechanism.particles));
    bank_.engine().load(saved);
    for (const auto& [name, part] : {std::pair("logits", &logits_), std::pair("traces", &traces_)})
      *part = to_eigen({std::size_t(part->rows()), std::size_t(part->cols()), archive.array(name, part->size())});
  }

  Maxima conclude() const {
    Maxima maxima{estimand_.names()};
    Mat values(members_, estimand_.size());
    for (Index m = 0; m < members_; ++m) {
      values.row(m) = estimand_.values_at(logits_.col(m));
      if (held_ >= 0) values(m, held_) = options_.at[m / options_.starts];
    }
    const Mat evidences = estimand_.log_evidences(values, kReplicates, kJudgingFactor * estimand_.mechanism.particles,
                                                  options_.job.run.seed, maxima.warnings);
    const auto depth = [&](Index m) { return -log_mean_exp(evidences.row(m)); };
    std::vector<Index> order(members_);
    std::iota(order.begin(), order.end(), 0);
    const Index best = std::ranges::min(order, {}, depth);
    if (std::isinf(depth(best)))
      refuse<NoFitError>(
          "at no end point does any particle fit every row. Check the model and the ranges, or use more particles.");
    maxima.model = estimand_.model_at(values.row(best));
    maxima.values.columns = estimand_.size();
    maxima.traces.columns = options_.iterations;
    for (auto group = order.begin(); group != order.end(); group += options_.starts) {
      std::ranges::stable_sort(group, group + options_.starts, {}, depth);
      for (const Index m : std::span(group, held_ >= 0 ? 1 : options_.starts)) {
        std::ranges::copy(values.row(m), std::back_inserter(maxima.values.values));
        std::ranges::copy(traces_.row(m), std::back_inserter(maxima.traces.values));
        maxima.log_evidence.push_back(-depth(m));
        maxima.standard_error.push_back(standard_error_of(evidences.row(m)));
      }
    }
    maxima.values.rows = maxima.traces.rows = maxima.log_evidence.size();
    if (held_ < 0) warn_of_search(best, maxima);
    return maxima;
  }

  void warn_of_search(Index best, Maxima& maxima) const {
    const std::vector<double>& errors = maxima.standard_error;
    if (errors.size() > 1 &&
        maxima.log_evidence[0] - maxima.log_evidence[1] > kSameHeight + 2 * std::hypot(errors[0], errors[1]))
      maxima.warnings.emplace_back(
          "only one start came near the best, so a higher maximum may have been missed. Use more starts, iterations or "
          "particles.");
    if (errors[0] > kSameHeight / 2)
      maxima.warnings.push_back(concat("the best log evidence has a standard error of ", std::setprecision(2),
                                       errors[0], ". Use more particles."));
    for (Index i = 0; i < estimand_.size(); ++i) {
      if (std::abs(logits_(i, best)) > kAtTheEnd)
        maxima.warnings.push_back(
            maxima.names[i] +
            " is within a hundredth of its range from an end. If that end is not a real limit, widen the range.");
    }
  }

  const Estimand& estimand_;
  const MaximiseOptions& options_;
  Index held_;
  Index members_;
  MechanismBank bank_;
  Timeline timeline_;
  Mat logits_;  ///< each swarm's mean
  Mat traces_;
  std::vector<Cloud> clouds_;  ///< as they started
};

}  // namespace

Maxima iterate_filtering(const Estimand& estimand, const MaximiseOptions& options) {
  return IteratedFiltering(estimand, options).run();
}

}  // namespace svmc

#include "host/inference/particle_mcmc.hpp"

#include <iomanip>

#include "host/analysis/moments.hpp"
#include "host/inference/convergence.hpp"
#include "host/inference/job.hpp"
#include "math/scalar_lanes.hpp"

namespace svmc {
namespace {

constexpr std::int64_t kLeastWarmUp = 500;

/// In logits: how far from the model's values the chains start, so that their agreement means something.
constexpr double kScatter = 0.5;

/// The walk's covariance is 2.38² / dim times the posterior's (Roberts et al. 1997), times a factor that steers the
/// acceptance towards the target. A noisy evidence caps the acceptance whatever the step, so the factor has a floor.
constexpr double kWalkScale = 2.38;
constexpr double kTargetAcceptance = 0.2;
constexpr double kLeastLogFactor = -1.5;

/// The moments' step is this over the iteration, so they weigh later draws as the square of their time.
constexpr double kMomentGain = 3;
constexpr double kStartingDraws = 30;

constexpr int kJumpDegrees = 4;

/// Vehtari et al. ask for these. Pitt et al. (2012) find an sd near 1 the best, and beyond 1.7 chains stick.
constexpr double kLargestRHat = 1.05;
constexpr double kLeastEssAChain = 100;
constexpr double kLargestEvidenceSd = 1.7;
constexpr Index kNoiseReplicates = 32;

struct Chain {
  Vec logits;
  Vec mean;
  Mat covariance;
  double log_evidence = -HUGE_VAL;
  double log_factor = 0;
  double accepted = 0;

  template <class Visit>
  void each_part(Visit visit) {
    for (const std::span<double> part : {std::span(logits.data(), logits.size()), std::span(mean.data(), mean.size()),
                                         std::span(covariance.data(), covariance.size()), std::span(&log_evidence, 1),
                                         std::span(&log_factor, 1), std::span(&accepted, 1)})
      std::ranges::for_each(part, visit);
  }
};

class ParticleMcmc {
 public:
  ParticleMcmc(const Estimand& estimand, const SampleOptions& options)
      : estimand_(estimand),
        options_(options),
        each_(draws_a_chain()),
        warmup_(options.warmup.value_or(std::max(each_ / 2, kLeastWarmUp))),
        bank_(estimand.make_bank(options.chains, estimand.mechanism.particles, options.job.run.seed,
                                 math::Purpose::move)),
        timeline_(estimand.timeline_for(bank_)) {
    const Index size = estimand.size();
    for (std::uint32_t c = 0; c < options.chains; ++c) {
      const Vec start =
          estimand.given_logits() + kScatter * normals({options.job.run.seed, 0, math::Purpose::start}, c);
      chains_.push_back({start, start, Mat::Identity(size, size) * kScatter * kScatter / static_cast<double>(size)});
    }
  }

  Draws run() {
    run_job(estimand_, options_.job, concat("sample ", options_.draws, ' ', options_.chains, ' ', warmup_),
            warmup_ + each_,
            {[&](std::int64_t iteration) { advance(iteration); }, [&](Archive& archive) { save(archive); },
             [&](const Archive& archive) { restore(archive); }});
    return conclude();
  }

 private:
  std::int64_t draws_a_chain() const {
    constexpr std::int64_t kMostIterations = 8'000'000;
    const auto& [draws, chains, warmup, job] = options_;
    if (chains < 1 || draws / chains < 4) refuse("there must be at least 1 chain, and 4 draws for each.");
    if (draws / chains > kMostIterations || warmup.value_or(0) < 0 || warmup > kMostIterations)
      refuse("a chain's draws, and its warm-up, must be from 0 to ", kMostIterations, ".");
    return (draws + chains - 1) / chains;
  }

  Vec normals(const math::Draws& draws, std::uint32_t chain) const {
    Vec z(estimand_.size());
    math::draw_normals<DoubleLanes>(draws, chain, 0, z.data(), static_cast<int>(z.size()));
    return z;
  }

  struct Proposal {
    Vec logits;
    double log_ratio = 0;  ///< of the way back over the way there
  };

  Proposal propose(std::uint32_t c, std::int64_t iteration, const math::Draws& draws) const {
    const Chain& chain = chains_[c];
    if (iteration == 0) return {chain.logits};
    if (std::isinf(chain.log_evidence))
      return {estimand_.given_logits() + 4 * kScatter * draws.fraction<DoubleLanes>(c, 1U << 30) * normals(draws, c)};
    const auto size = static_cast<double>(estimand_.size());
    const Vec step = symmetric_root(chain.covariance) * normals(draws, c);
    if (iteration < warmup_ || iteration % 2 == 0)
      return {chain.logits + std::exp(chain.log_factor) * kWalkScale / std::sqrt(size) * step};
    const auto log_density = [&](const Vec& logits) {
      const Vec gap = logits - chain.mean;
      return -(kJumpDegrees + size) / 2 *
             std::log1p(gap.dot(solve_symmetric(chain.covariance, gap).col(0)) / kJumpDegrees);
    };
    const Vec jump =
        chain.mean + step * std::sqrt(kJumpDegrees / math::draw_chi_square<DoubleLanes>(draws, c, 0, kJumpDegrees));
    return {jump, log_density(chain.logits) - log_density(jump)};
  }

  static void adapt(Chain& chain, std::int64_t iteration, double chance) {
    const auto count = static_cast<double>(iteration) + kStartingDraws;
    const Vec gap = chain.logits - chain.mean;
    chain.mean += kMomentGain / count * gap;
    chain.covariance += kMomentGain / count * (gap * gap.transpose() - chain.covariance);
    chain.log_factor = std::max(chain.log_factor + (chance - kTargetAcceptance) / std::sqrt(count), kLeastLogFactor);
  }

  void advance(std::int64_t iteration) {
    const std::uint64_t seed = options_.job.run.seed;
    const math::Draws draws{seed, static_cast<std::uint64_t>(iteration), math::Purpose::model_sample};
    const std::uint64_t first_step = draws.step * timeline_.steps(bank_.program().layout);
    std::vector<Proposal> proposals;
    for (std::uint32_t c = 0; c < chains_.size(); ++c) {
      const Vec values = estimand_.values_at(proposals.emplace_back(propose(c, iteration, draws)).logits);
      bank_.set_parameters(c, estimand_.varied, as_array(values));
      bank_.engine(c).set_step(first_step);
    }
    const std::vector<MechanismBank::Outcome> outcomes = bank_.run({&timeline_, 1});
    for (std::uint32_t c = 0; c < chains_.size(); ++c) {
      Chain& chain = chains_[c];
      const auto& [logits, log_ratio] = proposals[c];
      const double evidence = outcomes[c].log_evidence;
      const bool lost = std::isinf(chain.log_evidence);
      const double chance = std::isinf(evidence)
                                ? 0
                                : std::min(1.0, std::exp(evidence + estimand_.log_prior(logits) - chain.log_evidence -
                                                         estimand_.log_prior(chain.logits) + log_ratio));
      if (draws.fraction<DoubleLanes>(c, 1U << 31) < chance) {
        std::tie(chain.logits, chain.log_evidence) = std::tie(logits, evidence);
        chain.accepted += iteration >= warmup_ ? 1 : 0;
      }
      if (lost) chain.mean = chain.logits;
      if (iteration < warmup_ && !lost) adapt(chain, iteration, chance);
      if (iteration < warmup_) continue;
      if (lost && std::isinf(chain.log_evidence))
        refuse<NoFitError>("chain ", c + 1,
                           " found no values at which any particle fits every row. Start from those that if2 fits, or "
                           "use more particles.");
      kept_.push_back(chain.log_evidence);
      std::ranges::copy(estimand_.values_at(chain.logits), std::back_inserter(kept_));
    }
  }

  void save(Archive& archive) {
    archive.arrays["draws"] = kept_;
    std::vector<double>& numbers = archive.arrays["chains"];
    for (Chain& chain : chains_) chain.each_part([&](double value) { numbers.push_back(value); });
  }

  void restore(const Archive& archive) {
    Archive fresh;
    save(fresh);
    auto next = archive.array("chains", fresh.arrays["chains"].size()).begin();
    for (Chain& chain : chains_) chain.each_part([&](double& value) { value = *next++; });
    const std::int64_t rows =
        std::max<std::int64_t>(archive.count("iterations", 0x1p53) - warmup_, 0) * options_.chains;
    kept_ = archive.array("draws", rows * (1 + estimand_.size()));
  }

  /// A column for each chain.
  Mat column(Index parameter) const {
    return Mat::NullaryExpr(each_, options_.chains, [&](Index t, Index c) {
      return kept_[(t * options_.chains + c) * (1 + estimand_.size()) + 1 + parameter];
    });
  }

  Draws conclude() const {
    const Index size = estimand_.size();
    Draws draws{estimand_.names(), {}, {std::size_t(options_.draws), std::size_t(size)}};
    for (Index c = 0; c < options_.chains; ++c) {
      for (Index t = 0; t * options_.chains + c < options_.draws; ++t) {
        const std::span<const double> row = std::span(kept_).subspan((t * options_.chains + c) * (1 + size), 1 + size);
        draws.chain.push_back(c + 1);
        draws.log_evidence.push_back(row[0]);
        std::ranges::copy(row.subspan(1), std::back_inserter(draws.values.values));
      }
      draws.acceptance += chains_[c].accepted / static_cast<double>(each_ * options_.chains);
    }
    Vec median(size);
    for (Index i = 0; i < size; ++i) {
      const Mat all = column(i);
      std::vector<double> values(all.data(), all.data() + all.size());
      median[i] = quantile(values, 0.5);
      draws.r_hat.push_back(r_hat(all));
      draws.ess.push_back(effective_size(all));
      if (draws.r_hat[i] > kLargestRHat || draws.ess[i] < kLeastEssAChain * static_cast<double>(options_.chains)) {
        draws.warnings.push_back(concat(std::setprecision(3), draws.names[i], " has an R-hat of ", draws.r_hat[i],
                                        " and an effective sample size of ", std::llround(draws.ess[i]),
                                        ", so its posterior is unsure. Take more draws."));
      }
    }
    draws.model = estimand_.model_at(median);
    judge_particles(median, draws);
    return draws;
  }

  /// The evidence's variance falls as one over the particles.
  void judge_particles(const Vec& median, Draws& draws) const {
    const std::int64_t particles = estimand_.mechanism.particles;
    const Mat logs =
        estimand_.log_evidences(median.transpose(), kNoiseReplicates, particles, options_.job.run.seed, draws.warnings);
    const double variance =
        logs.allFinite() ? column_variances(logs.transpose())[0] * kNoiseReplicates / (kNoiseReplicates - 1) : HUGE_VAL;
    draws.evidence_sd = std::sqrt(variance);
    if (draws.evidence_sd <= kLargestEvidenceSd) return;
    draws.warnings.push_back(concat(std::setprecision(2), "the particles are too few: with ", particles,
                                    " the log evidence has an sd of ", draws.evidence_sd,
                                    ", so chains stick. Use at least ",
                                    std::llround(static_cast<double>(particles) * std::min(variance, 100.0)), "."));
  }

  const Estimand& estimand_;
  const SampleOptions& options_;
  std::int64_t each_;
  std::int64_t warmup_;
  MechanismBank bank_;
  Timeline timeline_;
  std::vector<Chain> chains_;
  std::vector<double> kept_;  ///< [draw][chain]: the log evidence, and then the values
};

}  // namespace

Draws sample_posterior(const Estimand& estimand, const SampleOptions& options) {
  return ParticleMcmc(estimand, options).run();
}

}  // namespace svmc

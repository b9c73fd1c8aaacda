// The loop over epochs: minibatches, the rate's decay, validation and checkpoints.
#include <cmath>
#include <numbers>

#include "host/method/checkpoints.hpp"
#include "host/variational/learner.hpp"
#include "math/scalar_lanes.hpp"
#include "support/text.hpp"

namespace svmc::variational {
namespace {

constexpr double kLastPace = 0.01;

/// The trials from the back that make up the share; of a single trial, its last rows.
std::vector<Piece> hold_out(std::vector<Piece>& trials, double share) {
  std::vector<Piece> held;
  if (share == 0) return held;
  if (trials.size() == 1) {
    const int rows = std::max(1, static_cast<int>(share * trials[0].length));
    if (rows == trials[0].length) refuse("offline.validation needs at least two rows.");
    trials[0].length -= rows;
    return {{trials[0].first + trials[0].length, rows, trials[0].length}};
  }
  const auto count =
      std::clamp<std::size_t>(std::lround(share * static_cast<double>(trials.size())), 1, trials.size() - 1);
  held.assign(trials.end() - static_cast<std::ptrdiff_t>(count), trials.end());
  trials.resize(trials.size() - count);
  return held;
}

/// Each epoch cuts the trials at other rows, and takes the pieces in another order.
std::vector<Piece> cut_and_shuffle(const std::vector<Piece>& trials, int length, const math::Draws& draws) {
  std::vector<Piece> pieces;
  std::uint32_t drawn = 0;
  const auto below = [&](std::size_t count) {
    return static_cast<int>(draws.fraction<DoubleLanes>(drawn++, 0) * static_cast<double>(count));
  };
  for (const Piece& trial : trials) {
    int size = length == 0 || trial.length <= length ? trial.length : 1 + below(length);
    for (int done = 0; done < trial.length; done += std::exchange(size, length))
      pieces.push_back({trial.first + done, std::min(size, trial.length - done), trial.time + done});
  }
  for (std::size_t i = pieces.size(); i > 1; --i) std::swap(pieces[i - 1], pieces[below(i)]);
  return pieces;
}

class Training {
 public:
  Training(const Problem& problem, const FitOptions& options)
      : settings_(problem.settings),
        options_(options),
        learner_(settings_.method == "vjf" ? make_vjf_learner(problem, options.run)
                                           : make_particle_learner(problem, options.run)),
        trials_(problem.trials),
        held_(cut_and_shuffle(hold_out(trials_, settings_.validation), settings_.length, draws(0))),
        epoch_(settings_.method == "vjf" || has_proposals(problem) ? settings_.epochs_done : 0) {}

  Spec run() {
    Checkpoints checkpoints(options_, [&] {
      Spec so_far = best_so_far();
      put(so_far.settings, "offline.epochs_done", {scalar(static_cast<double>(epoch_)), ""});
      return so_far;
    });
    if (epoch_ > 0 && !held_.empty()) keep_if_best(validate());
    for (std::int64_t stale = 0; epoch_ < options_.epochs && stale < settings_.patience;) {
      double objective = run_epoch();
      if (!held_.empty()) {
        objective = validate();
        stale = keep_if_best(objective) ? 0 : stale + 1;
      }
      checkpoints.report(epoch_++, objective);
    }
    return best_so_far();
  }

 private:
  Spec best_so_far() const { return best_ ? *best_ : learner_->learned(); }

  math::Draws draws(std::int64_t pass) const {
    return {options_.run.seed, static_cast<std::uint64_t>(pass), math::Purpose::shuffle};
  }

  /// The rate falls along half a cosine. A few pieces that no particle fits teach nothing, and do no harm.
  double run_epoch() {
    const std::vector<Piece> pieces = cut_and_shuffle(trials_, settings_.length, draws(epoch_ + 1));
    double sum = 0;
    std::size_t failed = 0;
    for (std::size_t at = 0; at < pieces.size(); at += settings_.batch) {
      const double done = (static_cast<double>(epoch_) + static_cast<double>(at) / static_cast<double>(pieces.size())) /
                          static_cast<double>(options_.epochs);
      const double pace = std::lerp(kLastPace, 1.0, (1 + std::cos(std::numbers::pi * done)) / 2);
      const std::span batch = std::span(pieces).subspan(at, std::min<std::size_t>(settings_.batch, pieces.size() - at));
      for (const double objective : learner_->learn(batch, epoch_ + 1, pace)) {
        sum += std::isfinite(objective) ? objective : 0;
        failed += std::isfinite(objective) ? 0 : 1;
      }
    }
    if (2 * failed > pieces.size()) {
      refuse<NoFitError>(
          "in epoch ", epoch_ + 1,
          " the model fits too few of the rows. Check their values and that the dynamics are stable, or lower ",
          settings_.method == "vjf" ? "learning.rate." : "offline.rate.");
    }
    return sum;
  }

  /// With the same random numbers each time, so that luck does not decide.
  double validate() {
    const double sum = as_vector(learner_->score(held_)).sum();
    return std::isfinite(sum) ? sum : -HUGE_VAL;
  }

  bool keep_if_best(double objective) {
    if (objective <= best_objective_) return false;
    best_objective_ = objective;
    best_ = learner_->learned();
    return true;
  }

  const Settings& settings_;
  const FitOptions& options_;
  std::unique_ptr<Learner> learner_;
  std::vector<Piece> trials_;
  std::vector<Piece> held_;
  std::int64_t epoch_;
  std::optional<Spec> best_;
  double best_objective_ = -HUGE_VAL;
};

}  // namespace

Spec train(const Problem& problem, const FitOptions& options) { return Training(problem, options).run(); }

}  // namespace svmc::variational

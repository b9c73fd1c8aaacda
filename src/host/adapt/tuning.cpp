#include "host/adapt/tuning.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace svmc::adapt {
namespace {

/// In nats. A step that gains less is noise, and each change of basis loses a little of the past.
constexpr double kLeastGain = 0.3;

/// The factors of a step: small enough for the projection between bases to be accurate, and large enough to cross a
/// decade within the eager blocks.
constexpr double kCommonLengthStep = 1.2;
constexpr double kLengthStep = 1.3;
constexpr double kKernelStep = 2;
constexpr double kTrendStep = 4;

/// The kernel's variance over the noise's. Below the least it is invisible, and beyond the most float32's round-off is
/// the noise. The trend, whose features are not bounded by 1, has kTrendRoom times these.
constexpr double kLeastSignal = 1e-4;
constexpr double kMostSignal = 1e6;
constexpr double kTrendRoom = 100;

/// At one tuning, which bounds its cost.
constexpr Index kMostLengthsTried = 12;
constexpr Index kMostOffers = 32;

/// How much more a new inducing point must matter than the one that it replaces, so that points do not flicker.
constexpr double kHysteresis = 2;

/// A point is offered if its unexplained variance is at least this share of the noise, and so many times the jitter.
constexpr double kLeastNeed = 0.01;
constexpr double kClearOfJitter = 20;

class KernelSearch {
 public:
  KernelSearch(Regression& best, Memory& memory)
      : best_(best),
        memory_(memory),
        features_(best.basis.at(memory.recent.from)),
        evidence_(best.log_evidence(memory.past, memory.recent, features_)) {}

  /// Tries a factor, or else its inverse.
  void step_level(double Levels::*level, double factor, double least, double most) {
    for (const double by : {factor, 1 / factor}) {
      Regression tried = best_;
      tried.levels.*level = std::clamp(best_.levels.*level * by, least, most);
      if (tried.levels.*level != best_.levels.*level && accept(tried, memory_.past, features_)) return;
    }
  }

  /// Stretches the length scales that `which` marks with ones, or else shrinks them.
  void step_lengths(const Mat& which, double factor) {
    for (const double by : {factor, 1 / factor}) {
      Regression tried = best_;
      tried.basis =
          best_.basis.with_length_scale(best_.basis.gp().length_scale.value.array() * (1 + (by - 1) * which.array()));
      if (!tried.basis.has_sound_lengths()) continue;
      if (accept(tried, through(memory_.past, best_.basis.weights_from(tried.basis)),
                 tried.basis.at(memory_.recent.from)))
        return;
    }
  }

 private:
  bool accept(const Regression& tried, const Statistics& past, const Features& features) {
    const double evidence = tried.log_evidence(past, memory_.recent, features);
    if (!(evidence > evidence_ + kLeastGain)) return false;
    best_ = tried;
    memory_.past = past;
    features_ = features;
    evidence_ = evidence;
    return true;
  }

  Regression& best_;
  Memory& memory_;
  Features features_;
  double evidence_;
};

/// The points to keep of a basis that has too many. Dropping point m changes the features by α_m²/P_mm in the square,
/// where P = K⁻¹ and α = P·k(x); `usage` is the sum of ααᵀ over all that has been seen.
std::vector<Index> most_useful(const Basis& basis, const Mat& precision, Index count) {
  const Mat& whitening = basis.whitening();
  Mat inverse = whitening.transpose() * whitening;
  Mat usage = whitening.transpose() * precision.topLeftCorner(basis.inducing(), basis.inducing()) * whitening;
  std::vector<Index> kept(basis.inducing());
  std::iota(kept.begin(), kept.end(), 0);
  while (std::ssize(kept) > count) {
    const auto least = std::ranges::min_element(
        kept, {}, [&](Index m) { return usage(m, m) / inverse(m, m) * (m < count ? kHysteresis : 1); });
    const Index m = *least;
    const Vec share = inverse.col(m) / inverse(m, m);
    usage -= share * usage.row(m).eval();
    usage -= usage.col(m).eval() * share.transpose();
    inverse -= share * inverse.row(m).eval();
    kept.erase(least);
  }
  return kept;
}

}  // namespace

void tune_kernel(Regression& regression, Memory& memory, std::int64_t turn) {
  const GpSpec gp = regression.basis.gp();
  const double noise = regression.levels.noise * regression.ratios.minCoeff();
  KernelSearch search(regression, memory);
  if (gp.length_scale.learn) {
    const Mat all = Mat::Ones(gp.length_scale.value.rows(), gp.length_scale.value.cols());
    search.step_lengths(all, kCommonLengthStep);
    const Index tried = all.size() == 1 ? 0 : std::min(all.size(), kMostLengthsTried);
    for (Index i = 0; i < tried; ++i) {
      Mat one = 0 * all;
      one((turn * tried + i) % all.size()) = 1;
      search.step_lengths(one, kLengthStep);
    }
  }
  if (gp.variance.learn) search.step_level(&Levels::kernel, kKernelStep, kLeastSignal * noise, kMostSignal * noise);
  if (gp.trend.learn)
    search.step_level(&Levels::trend, kTrendStep, kTrendRoom * kLeastSignal * noise, kTrendRoom * kMostSignal * noise);
}

void move_inducing(Regression& regression, Memory& memory) {
  const Basis& old = regression.basis;
  const Transitions& transitions = memory.recent;
  const Vec need = old.at(transitions.from).unexplained;
  // Each stretch of time offers its neediest point, which spreads the offers out.
  const Index stretches = std::min(transitions.size(), std::clamp<Index>(old.inducing() / 4, 2, kMostOffers));
  Mat points = old.gp().inducing.value;
  for (Index s = 0; s < stretches; ++s) {
    const Index first = transitions.size() * s / stretches;
    Index at = 0;
    const double most = need.segment(first, transitions.size() * (s + 1) / stretches - first).maxCoeff(&at);
    const bool matters =
        most * regression.levels.kernel > kLeastNeed * regression.levels.noise * regression.ratios.minCoeff();
    if (matters && most > kClearOfJitter * kernel_jitter(old.gp()))
      points = stacked(points, transitions.from.row(first + at));
  }
  if (points.rows() == old.inducing()) return;

  Regression wider = regression;
  wider.basis = old.with_inducing(points);
  const Statistics all =
      through(memory.past, old.weights_from(wider.basis)) + wider.learn(transitions, wider.basis.at(transitions.from));
  const std::vector<Index> kept = most_useful(wider.basis, all[0].precision, old.inducing());
  if (kept.back() < old.inducing()) return;
  const Basis moved = old.with_inducing(points(kept, Eigen::all));
  memory.past = through(memory.past, old.weights_from(moved));
  regression.basis = moved;
}

}  // namespace svmc::adapt

#include "host/plant/noises.hpp"

#include <limits>

namespace svmc::plant {
namespace {

/// For each fold, the paths that show how far a step's noise carries.
constexpr std::uint32_t kDisturbedPaths = 4;

/// In mean squares. A noise that moves a simulation further is scaled down: its gain would be that of a region which
/// the model never visits, or of the bounds that stop an overflow.
constexpr double kMostProbeOverError = 30;

/// A record with no noise still gets a density: a step's variance is at least the first, in the output's, and each
/// noise at least the second's share of that.
constexpr double kLeastStepNoise = 1e-15;
constexpr double kLeastNoiseOfStep = 1e-4;

Vec proportions(const Candidate& candidate, Index output) {
  return candidate.prior.noises / candidate.prior.noises[output];
}

/// In mean squares: the held-out one, or the last fit's if polishing has made that larger.
double step_error(const Candidate& candidate, Index output) {
  const Record& record = *candidate.record;
  const Stretches steps = stretches_of(record, candidate.terms, {0, record.size()}, 1, 1);
  const Mat last = simulate_stretches(record, candidate.terms, candidate.weights.back(), steps).errors;
  return std::max({mean_square(candidate.errors(1, true).row(output)), mean_square(last.row(output)), kLeastStepNoise});
}

/// The mean square of the errors of simulating so many rows, and what each unit of a noise adds to it.
struct Drift {
  double error;
  double spread = 0;                          ///< the mean square by which the folds' models differ from their mean
  Vec gains = Vec(kDisturbedPaths * kFolds);  ///< on each disturbed path

  Drift(const Candidate& candidate, Index output, Index rows, bool held_out, double noise, double memory = 0) {
    const Vec errors = candidate.errors(rows, held_out).row(output);
    const Index each = errors.size() / kFolds;
    error = mean_square(errors);
    if (!held_out) spread = column_variances(errors.reshaped(each, kFolds).transpose()).mean();
    const auto moved_on = [&](std::uint32_t path) {
      const Disturbance probe{(noise * proportions(candidate, output)).cwiseSqrt(), memory, path};
      return Vec(candidate.errors(rows, held_out, probe).row(output).transpose() - errors);
    };
    Vec moved = moved_on(0);
    while (mean_square(moved) > kMostProbeOverError * (error + kLeastStepNoise) && noise > kStillVariance) {
      noise *= (error + kLeastStepNoise) / mean_square(moved);
      moved = moved_on(0);
    }
    for (std::uint32_t path = 0; path < kDisturbedPaths; ++path) {
      if (path > 0) moved = moved_on(path);
      for (Index f = 0; f < kFolds; ++f) gains[path * kFolds + f] = mean_square(moved.segment(f * each, each)) / noise;
    }
  }

  double gain() const { return gains.mean(); }

  /// A slow plant's record shows few independent errors: ν of them, by Satterthwaite's rule, and 1.5 for a random walk.
  /// This is (Student's t over the normal)² at 95%, by the Cornish–Fisher expansion.
  double doubt() const {
    const double few = std::min(column_variances(gains)[0] / (2 * gain() * gain()), 1 / 1.5);
    return std::pow(1 + few * (0.926 + few * (0.864 + few * 0.598)), 2);
  }
};

}  // namespace

Noises noises_of(const Candidate& candidate, Index output, bool with_bias) {
  const Index rows = candidate.record->size();
  const double step = step_error(candidate, output);
  const double least = kLeastNoiseOfStep * step;
  const Drift brief(candidate, output, with_bias ? kLongHorizon : rows, true, step);
  const double passed = 1 + candidate.terms.linear_slopes(candidate.weights.back())
                                .row(output)
                                .cwiseAbs2()
                                .dot(Vec(proportions(candidate, output).replicate(candidate.terms.orders().lags, 1)));
  Noises noises{};
  noises.sensor =
      std::max(least, std::min(step / passed, (brief.gain() * step - brief.error) / (brief.gain() * passed - 1)));
  noises.process = std::max({kLeastNoiseOfStep * std::min(step, std::max(brief.error, step) / brief.gain()),
                             step - passed * noises.sensor, (brief.error - noises.sensor) / brief.gain()});
  noises.bias_memory = 1 - static_cast<double>(kFolds) / static_cast<double>(rows);
  double most = 0;
  Candidate last = candidate;
  std::ranges::fill(last.weights, candidate.weights.back());
  for (const auto& [fits, held_out] : {std::pair(&candidate, true), {&candidate, false}, {&last, false}}) {
    const Drift white = held_out && !with_bias ? brief : Drift(*fits, output, rows, held_out, step);
    const double error = white.error + (kFolds - 2) * white.spread - noises.sensor;
    const double wanted = held_out ? error : white.doubt() * error;
    most = std::max(most, wanted / white.gain());
    if (with_bias) {
      const Drift slow(*fits, output, rows, held_out, step * (1 - noises.bias_memory), noises.bias_memory);
      noises.bias = std::max(noises.bias, (wanted - white.gain() * noises.process) / slow.gain());
    } else {
      noises.process = std::max(noises.process, wanted / white.gain());
    }
  }
  // The errors of its short simulations are mostly those of their starts, which a long one forgets.
  if (candidate.terms.noise_ratio() && most > 0) noises.process = std::min(noises.process, most);
  return noises;
}

bool is_beyond_float32(const Candidate& model) {
  constexpr double kRoundingShare = 0.2;  // of a simulation's RMSE
  const Index rows = model.record->size();
  const Disturbance rounding{Vec::Constant(model.record->width(), std::numeric_limits<float>::epsilon()), 1};
  const Mat errors = model.errors(rows, false);
  return (model.errors(rows, false, rounding) - errors).norm() > kRoundingShare * errors.norm();
}

}  // namespace svmc::plant

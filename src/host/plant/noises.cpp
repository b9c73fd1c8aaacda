#include "host/plant/noises.hpp"

namespace svmc::plant {
namespace {

/// For each fold, the paths that show how far a step's noise carries.
constexpr std::uint32_t kDisturbedPaths = 4;

/// A record with no noise still gets a density: a step's variance is at least the first, in the output's, and each
/// noise at least the second's share of that.
constexpr double kLeastStepNoise = 1e-15;
constexpr double kLeastNoiseOfStep = 1e-4;

/// The mean square of the errors of unbroken simulations, and what each unit of process noise adds to it.
struct Drift {
  double error;
  double spread = 0;                          ///< the mean square by which the folds' models differ from their mean
  Vec gains = Vec(kDisturbedPaths * kFolds);  ///< on each disturbed path

  Drift(const Candidate& candidate, bool held_out, double noise) {
    const Index rows = candidate.record->size();
    const Vec errors = candidate.errors(rows, held_out);
    const Index each = errors.size() / kFolds;
    error = mean_square(errors);
    if (!held_out) spread = column_variances(errors.reshaped(each, kFolds).transpose()).mean();
    for (std::uint32_t path = 0; path < kDisturbedPaths; ++path) {
      const Vec moved = candidate.errors(rows, held_out, {std::sqrt(noise), path}) - errors;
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

Noises noises_of(const Candidate& candidate) {
  const double step = std::max(mean_square(candidate.errors(1, true)), kLeastStepNoise);
  const Drift fold(candidate, true, step);
  const Drift whole(candidate, false, step);
  const double passed = 1 + candidate.terms.linear_slopes(candidate.weights.back()).squaredNorm();
  const double least = kLeastNoiseOfStep * step;
  const double sensor =
      std::max(least, std::min(step / passed, (fold.gain() * step - fold.error) / (fold.gain() * passed - 1)));
  return {
      std::max({least, step - passed * sensor, (fold.error - sensor) / fold.gain(),
                whole.doubt() * (whole.error - whole.spread + (kFolds - 1) * whole.spread - sensor) / whole.gain()}),
      sensor};
}

}  // namespace svmc::plant

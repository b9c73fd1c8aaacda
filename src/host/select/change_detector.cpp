#include "host/select/change_detector.hpp"

#include <utility>

#include "host/select/baseline.hpp"
#include "math/families.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

/// In nats a value. The drift is the shortfall of a predictive sd that is off by a half. A shortfall of twice that
/// raises the alarm in four blocks, and the most that a block counts for raises it at once.
constexpr double kShortfallDrift = 0.15;
constexpr double kShortfallThreshold = 0.5;
constexpr double kMostShortfall = 1;
constexpr double kGapAllowance = 1;

/// The blocks over which the usual values are averaged.
constexpr double kLevelMemory = 32;

/// In a channel's usual misfits. The most that a block counts for takes three blocks to raise the alarm.
constexpr double kMisfitDrift = 2;
constexpr double kMisfitThreshold = 20;
constexpr double kMostMisfit = 10;

/// A usual misfit is first found from so many blocks, whatever they are like.
constexpr double kBlocksToKnow = 8;

/// The sum is bounded, so that it comes down soon after any trouble ends.
double page_sum(double sum, double excess, double threshold) { return std::clamp(sum + excess, 0.0, 2 * threshold); }

}  // namespace

BlockEvidence::BlockEvidence(const EmissionSpec& emission, const Frame& channels, const LoggedRows& block) {
  const auto shown = !block.shown.array().isNaN();
  const bool at_rest = (shown && block.observations.array().isNaN()).any();
  if (at_rest || shown.count() == 0) return;
  const Vec counts = shown.cast<double>().rowwise().sum();
  const double units = counts.dot(Vec(channels.scale.array().log()));
  model = (block.log_evidence.sum() + units) / counts.sum();
  baseline = (baseline_evidence(emission, block.shown) + units) / counts.sum();
}

Vec channel_misfits(const EmissionSpec& emission, const Mat& etas, const LoggedRows& block) {
  return Vec::NullaryExpr(etas.cols(), [&](Index c) {
    const math::Channel<double> channel = emission.channel(c);
    const double centre = etas.col(c).mean();
    double scores[2] = {};
    double informations[3] = {};  // of the offset, of both, and of the gain
    for (Index t = 0; t < block.size(); ++t) {
      if (std::isnan(block.shown(c, t))) continue;
      const auto [gradient, curvature] = channel.quadratic(block.shown(c, t), etas(t, c));
      const double powers[] = {1, etas(t, c) - centre, std::pow(etas(t, c) - centre, 2)};
      for (int k = 0; k < 2; ++k) scores[k] += gradient * powers[k];
      for (int k = 0; k < 3; ++k) informations[k] += curvature * powers[k];
    }
    const double mean = informations[1] / informations[0];
    const double spread = informations[2] - mean * informations[1];
    return (scores[0] * scores[0] / informations[0] +
            (spread > 0 ? std::pow(scores[1] - mean * scores[0], 2) / spread : 0)) /
           2;
  });
}

/// The usual level stands still while the sum is up, or it would soon take a change for usual.
std::vector<Index> ChangeDetector::see_channels(const Vec& misfits) {
  std::vector<Index> changed;
  for (Index c = 0; c < misfits.size(); ++c) {
    if (!std::isfinite(misfits[c])) continue;
    auto own = channels_.row(c);
    const double unit = std::max(own[kUsual], 1.0);
    const double misfit = std::min(misfits[c] / unit, kMostMisfit);
    if (own[kSum] == 0 || own[kBlocks] < kBlocksToKnow) {
      own[kBlocks] = std::min(own[kBlocks] + 1, kLevelMemory);
      own[kUsual] += (unit * misfit - own[kUsual]) / own[kBlocks];
    }
    own[kSum] = page_sum(own[kSum], misfit - kMisfitDrift, kMisfitThreshold);
    if (own[kSum] > kMisfitThreshold) changed.push_back(c);
  }
  std::ranges::stable_sort(changed, {}, [&](Index c) { return -misfits[c] / std::max(channels_(c, kUsual), 1.0); });
  return changed;
}

bool ChangeDetector::see(BlockEvidence block, std::int64_t count, bool learns) {
  if (!std::isfinite(block.model + block.baseline)) return false;
  if (blocks_ == 0) usual_ = block.model;
  const double fall = std::min(usual_, block.baseline) - block.model;
  const double widening = block.baseline - block.model - usual_gap_;
  const double shortfall = std::min(learns ? std::max(fall, widening - kGapAllowance) : fall, kMostShortfall);
  blocks_ = std::min(blocks_ + 1, kLevelMemory);
  usual_ += std::max(block.model - usual_, -kMostShortfall) / blocks_;
  usual_gap_ = std::max(usual_gap_ + std::clamp(widening, -kMostShortfall, kMostShortfall) / kLevelMemory, 0.0);
  if (sum_ == 0) onset_ = count;
  sum_ = page_sum(sum_, shortfall - kShortfallDrift, kShortfallThreshold);
  const bool was = std::exchange(alarmed_, sum_ > (alarmed_ ? 0 : kShortfallThreshold));
  return alarmed_ && !was;
}

void ChangeDetector::save(Archive& archive) const {
  archive.arrays["detector"] = {blocks_, usual_, sum_, static_cast<double>(onset_), alarmed_ ? 1.0 : 0.0, usual_gap_};
  if (!channels_.isZero(0)) archive.arrays["detector channels"] = as_array(channels_.reshaped());
}

void ChangeDetector::restore(const Archive& archive) {
  const std::vector<double>& s = archive.array("detector", 6);
  if (!(s[0] >= 0 && std::isfinite(s[1] + s[2] + s[5]) && s[3] >= 0 && s[3] < 0x1p53))
    refuse("the part \"detector\" is out of range.");
  std::tie(blocks_, usual_, sum_, usual_gap_) = std::tie(s[0], s[1], s[2], s[5]);
  onset_ = static_cast<std::int64_t>(s[3]);
  alarmed_ = s[4] != 0;
  if (archive.arrays.contains("detector channels"))
    channels_.reshaped() = as_vector(archive.array("detector channels", channels_.size()));
}

}  // namespace svmc

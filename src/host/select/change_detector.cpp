#include "host/select/change_detector.hpp"

#include <utility>

#include "host/select/baseline.hpp"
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

/// The sum is bounded, so that it comes down soon after any trouble ends.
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
  sum_ = std::clamp(sum_ + shortfall - kShortfallDrift, 0.0, 2 * kShortfallThreshold);
  const bool was = std::exchange(alarmed_, sum_ > (alarmed_ ? 0 : kShortfallThreshold));
  return alarmed_ && !was;
}

void ChangeDetector::save(Archive& archive) const {
  archive.arrays["detector"] = {blocks_, usual_, sum_, static_cast<double>(onset_), alarmed_ ? 1.0 : 0.0, usual_gap_};
}

void ChangeDetector::restore(const Archive& archive) {
  const std::vector<double>& s = archive.array("detector", 6);
  if (!(s[0] >= 0 && std::isfinite(s[1] + s[2] + s[5]) && s[3] >= 0 && s[3] < 0x1p53))
    refuse("the part \"detector\" is out of range.");
  std::tie(blocks_, usual_, sum_, usual_gap_) = std::tie(s[0], s[1], s[2], s[5]);
  onset_ = static_cast<std::int64_t>(s[3]);
  alarmed_ = s[4] != 0;
}

}  // namespace svmc

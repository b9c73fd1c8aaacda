// Page's (1954) CUSUM test on a filter's log evidence, a block of rows at a time.
//
// A block counts towards an alarm as far as its evidence is under both the model's usual level and baseline.hpp's.
// Either alone would mislead: busy rows are less probable than quiet ones under any model, and a smooth channel's own
// past may always predict it better than the state does. Rows that have become much easier lower no evidence, so a
// model that learns must also keep within a nat of its usual distance from the baseline.
//
// The same test follows each channel's misfit, over its usual level.
#pragma once

#include "host/model/frame.hpp"
#include "host/select/row_log.hpp"

namespace svmc {

/// In nats a value, with each channel in its own sds. They are NaN if the block tells nothing.
struct BlockEvidence {
  BlockEvidence() = default;
  BlockEvidence(const EmissionSpec& emission, const Frame& channels, const LoggedRows& block);

  double model = NAN;
  double baseline = NAN;
};

/// For each channel, the nats that a new offset and a new gain would win on a block, by Rao's score test; NaN for one
/// that was not shown. `etas` has a row for each step. At draws of the state, a right model's is 1 on average.
Vec channel_misfits(const EmissionSpec& emission, const Mat& etas, const LoggedRows& block);

class ChangeDetector {
 public:
  explicit ChangeDetector(Index channels) : channels_(Mat::Zero(channels, kFields)) {}

  /// Takes a block's misfits, and returns the channels that have changed, the surest first.
  std::vector<Index> see_channels(const Vec& misfits);

  /// After a channel has been withheld, its test starts again.
  void forget(Index channel) { channels_(channel, kSum) = 0; }
  void rematch(const Matching& sources) { channels_ = matched_rows(channels_, sources, 0); }

  /// Takes the block that ended at this count of rows. Returns whether it raises the alarm.
  bool see(BlockEvidence block, std::int64_t count, bool learns);

  /// The alarm lasts until the sum is back at zero.
  bool is_alarmed() const { return alarmed_; }

  /// The end of the block in which the sum left zero. The rows after it are from after the change.
  std::int64_t onset() const { return onset_; }

  void save(Archive& archive) const;
  void restore(const Archive& archive);

 private:
  enum Field : Index { kBlocks, kUsual, kSum, kFields };

  Mat channels_;       ///< a row for each
  double blocks_ = 0;  ///< that the usual values are the means of
  double usual_ = 0;
  double usual_gap_ = 0;  ///< under the baseline
  double sum_ = 0;
  std::int64_t onset_ = 0;
  bool alarmed_ = false;
};

}  // namespace svmc

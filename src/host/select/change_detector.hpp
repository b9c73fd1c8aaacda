// Page's (1954) CUSUM test on a filter's log evidence, a block of rows at a time.
//
// A block counts towards an alarm as far as its evidence is under both the model's usual level and baseline.hpp's.
// Either alone would mislead: busy rows are less probable than quiet ones under any model, and a smooth channel's own
// past may always predict it better than the state does. Rows that have become much easier lower no evidence, so a
// model that learns must also keep within a nat of its usual distance from the baseline.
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

class ChangeDetector {
 public:
  /// Takes the block that ended at this count of rows. Returns whether it raises the alarm.
  bool see(BlockEvidence block, std::int64_t count, bool learns);

  /// The alarm lasts until the sum is back at zero.
  bool is_alarmed() const { return alarmed_; }

  /// The end of the block in which the sum left zero. The rows after it are from after the change.
  std::int64_t onset() const { return onset_; }

  void save(Archive& archive) const;
  void restore(const Archive& archive);

 private:
  double blocks_ = 0;  ///< that the usual values are the means of
  double usual_ = 0;
  double usual_gap_ = 0;  ///< under the baseline
  double sum_ = 0;
  std::int64_t onset_ = 0;
  bool alarmed_ = false;
};

}  // namespace svmc

// What a supervisor finds when it looks back over its window. It changes nothing, so a helper thread can do it.
#pragma once

#include <optional>

#include "host/method/estimator.hpp"
#include "host/select/channel_audit.hpp"
#include "host/simd/helper.hpp"

namespace svmc {

/// The rows between two audits.
constexpr Index kAuditBlock = 32;
constexpr Index kWindow = 8 * kAuditBlock;

/// The channels are audited once in so many rows, on those rows; and on the whole window, when it is all new.
constexpr Index kChannelAuditRows = 2 * kAuditBlock;

/// A later start takes at least so many rows, of which the last block is held out to judge it.
constexpr Index kRowsToStartAgain = 3 * kAuditBlock;

struct Findings {
  bool has_woken = false;  ///< a stream whose start saw nothing has shown enough for another
  double shortfall = 0;    ///< in nats, of the last block's evidence from the baseline's; 0 unless it is well under
  std::optional<std::vector<Copy>> copies;  ///< those that still hold, if they were checked
  std::vector<Repair> repairs;
  Start repaired;
};

struct StreamAudit {
  const Spec& given;
  const Start& start;
  const Screen& screen;
  const RowWindow& window;
  std::int64_t count;  ///< the window's, at the end of the block
  Index fresh;         ///< how many of the rows up to there the present model has filtered
  bool blank;          ///< whether its start saw nothing

  /// `values` are the estimator's at the end of the block.
  Findings run(const Estimator& estimator, const std::vector<double>& values) const;

 private:
  bool has_woken() const;
  double shortfall() const;
  void audit_channels(Findings& found) const;
};

}  // namespace svmc

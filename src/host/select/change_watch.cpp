#include "host/select/change_watch.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/text.hpp"

namespace svmc {
namespace {

/// In nats. A row's shortfall counts for at most the first, so that an outlier is no change, and only beyond the
/// second. So an alarm takes over 25 rows.
constexpr double kMostShortfall = 5;
constexpr double kAllowedShortfall = 1;
constexpr double kAlarm = 100;

/// The rows over which the usual level is averaged.
constexpr double kLevelMemory = 1000;

}  // namespace

bool ChangeWatch::see(double log_evidence) {
  if (!std::isnan(log_evidence)) {
    if (seen_ == 0) level_ = log_evidence;
    const double shortfall = std::min(level_ - log_evidence, kMostShortfall);
    seen_ = std::min(seen_ + 1, kLevelMemory);
    level_ -= shortfall / seen_;
    cusum_ = std::max(0.0, cusum_ + shortfall - kAllowedShortfall);
  }
  troubled_rows_ = cusum_ > 0 || alarmed_ ? troubled_rows_ + 1 : 0;
  return cusum_ > kAlarm && !std::exchange(alarmed_, true);
}

void ChangeWatch::dismiss() { std::tie(cusum_, troubled_rows_, alarmed_) = std::tuple(0, 0, false); }

void ChangeWatch::save(Archive& archive) const {
  archive.arrays["watch"] = {seen_, level_, cusum_, static_cast<double>(troubled_rows_), alarmed_ ? 1.0 : 0.0};
}

void ChangeWatch::restore(const Archive& archive) {
  const std::vector<double>& s = archive.array("watch", 5);
  if (!(s[0] >= 0 && std::isfinite(s[1] + s[2]) && s[3] >= 0 && s[3] < 0x1p53))
    refuse("the part \"watch\" is out of range.");
  std::tie(seen_, level_, cusum_) = std::tie(s[0], s[1], s[2]);
  troubled_rows_ = static_cast<std::int64_t>(s[3]);
  alarmed_ = s[4] != 0;
}

}  // namespace svmc

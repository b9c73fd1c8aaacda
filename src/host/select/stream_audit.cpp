#include "host/select/stream_audit.hpp"

#include "host/select/baseline.hpp"
#include "host/select/choose_start.hpp"

namespace svmc {
namespace {

/// In nats a value: a block is down if it is so far under the baseline, as when a predictive sd is off by a half.
constexpr double kShortfall = 0.15;

}  // namespace

Findings StreamAudit::run(const Estimator& estimator, const std::vector<double>& values) const {
  Findings found;
  found.has_woken = blank && has_woken();
  if (blank || fresh < kAuditBlock) return found;
  found.shortfall = shortfall();
  if (count % kChannelAuditRows != 0 || fresh < kChannelAuditRows - kHandOverRows) return found;
  found.repaired = start;
  found.repaired.spec.emission = estimator.emission_at(values);
  audit_channels(found);
  return found;
}

bool StreamAudit::has_woken() const {
  const Rows rows = window.before(count, kRowsToStartAgain);
  const Mat first = rows.observations.leftCols(kAuditBlock).transpose();
  return rows.size() == kRowsToStartAgain && !survey(given, first, rows.inputs.transpose()).blank;
}

double StreamAudit::shortfall() const {
  const Rows block = window.before(count, kAuditBlock);
  const auto shown = !block.shown.array().isNaN();
  const bool at_rest = (shown && block.observations.array().isNaN()).any();
  const double gap = baseline_evidence(given.emission, block.shown) - block.log_evidence.sum();
  return !at_rest && shown.count() > 0 && gap > kShortfall * static_cast<double>(shown.count()) ? gap : 0;
}

void StreamAudit::audit_channels(Findings& found) const {
  Rows rows = window.before(count, std::min(fresh, kChannelAuditRows));
  found.repairs = repair_channels(rows, screen, found.repaired);
  if (found.repairs.empty() && fresh > kChannelAuditRows && count % kWindow == 0) {
    rows = window.before(count, std::min(fresh, kWindow - kHandOverRows));  // the oldest are being written over
    found.repairs = repair_channels(rows, screen, found.repaired);
  }
  if (screen.has_copies()) found.copies = find_copies(given.emission, rows.observations.transpose());

  // Where most channels are wrong at once it is the state that is lost, and fitting them to it would hide that.
  const auto shown = [&](const Repair& one) { return !rows.shown.row(one.channel).array().isNaN().all(); };
  const Index watched = (!rows.shown.array().isNaN()).rowwise().any().count();
  if (2 * std::ranges::count_if(found.repairs, shown) > watched && !is_featureless(start)) found.repairs.clear();
}

}  // namespace svmc

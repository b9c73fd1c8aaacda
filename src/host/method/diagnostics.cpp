#include "host/method/diagnostics.hpp"

#include <algorithm>
#include <cmath>

#include "support/text.hpp"

namespace svmc {
namespace {

constexpr int kJudgedRows = 200;  // rows: the mean of so many χ² values is within 10% of 1
constexpr double kMostNis = 20;   // what one outlier may count for
constexpr double kMiscalibrated = 3;
constexpr double kFarFromZero = 100;  // sds: one of Adam's steps then moves a prediction by a third of an sd

}  // namespace

bool is_collapsed(double ess, double particles) { return particles >= 10 && ess < std::min(3.0, 1 + particles / 20); }

void Diagnostics::blame(std::int64_t step, const std::string& cause) {
  told_of_blame_ = true;
  warnings_.push_back(concat("at row ", step, ", some particles get no weight, since ", cause, "."));
}

void Diagnostics::see(std::int64_t step, double ess, double nis) {
  collapsed_ += is_collapsed(ess, particles_) ? 1 : 0;
  if (mechanism_ && collapsed_ > 0 && !std::exchange(told_of_collapse_, true)) {
    warnings_.push_back(concat("at row ", step,
                               ", one or two particles took all the weight, so the evidence is unsure and "
                               "likely too low. Use more particles, or check the model."));
  }
  if (mechanism_) return;  // whose noise may be wrong on purpose, as at the far values of a scan
  measured_ += nis >= 0 ? 1 : 0;
  nis_sum_ += nis >= 0 ? std::min(nis, kMostNis) : 0;
  if (++rows_ < kJudgedRows) return;
  judge(step);
  rows_ = collapsed_ = measured_ = 0;
  nis_sum_ = 0;
}

void Diagnostics::see_start(const Spec& spec, const Frame& state) {
  const double distance = state.inner_rows(spec.mean.value.transpose()).cwiseAbs().maxCoeff();
  if (distance < kFarFromZero || !state.centre.isZero(0)) return;
  warnings_.push_back(concat("the state starts ", std::round(distance),
                             " sds from zero, where a matrix cannot be learned well while its offset is "
                             "fixed. Add \"offset\" to that table's learn, or centre the data."));
}

void Diagnostics::judge(std::int64_t step) {
  const auto rows = [&] { return concat("in rows ", step - kJudgedRows + 1, " to ", step); };
  if (2 * collapsed_ > kJudgedRows && !told_of_collapse_) {
    told_of_collapse_ = true;
    warnings_.push_back(concat(
        rows(), " the weight mostly fell on one or two particles, so the estimates are poor and their sds too small. ",
        guided_ ? "" : "Set proposal.kind = guided. ",
        "Use more particles, or raise dynamics.noise or leave it out to be learned."));
  }
  if (2 * measured_ < kJudgedRows || told_of_calibration_) return;
  const double ratio = nis_sum_ / measured_;
  const bool narrow = ratio > kMiscalibrated;
  if (!narrow && (counts_ || ratio > 1 / kMiscalibrated)) return;  // sparse counts are seldom surprising
  told_of_calibration_ = true;
  warnings_.push_back(concat(rows(), " the predictions were too ", narrow ? "narrow" : "wide", ": squared errors were ",
                             std::round(100 * ratio) / 100, " times their predicted variance. ",
                             narrow ? "Raise " : "Lower ",
                             counts_ ? "dynamics.noise or state.dim" : "the noise of the dynamics or of the emission",
                             ", or leave the noise out to be learned."));
}

}  // namespace svmc

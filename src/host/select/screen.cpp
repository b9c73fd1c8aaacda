#include "host/select/screen.hpp"

#include <numbers>
#include <utility>

#include "host/start/start.hpp"
#include "math/families.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

/// In the channel's own sds. By Chebyshev's inequality no distribution has 1% of its values beyond it.
constexpr double kOutlierSds = 12;

/// In the largest of the channel's recent steps.
constexpr double kSuddenSteps = 4;

/// Another channel bears out an outlier if it has gone this share of the way to being one itself, and the outlier has
/// not gone over so many times as far.
constexpr double kLeastWitness = 0.5;
constexpr double kMostOverWitness = 12;

/// The rows over which a channel's mean, variance and largest step are remembered, so that they follow a drift.
constexpr double kRangeMemory = 1000;

double cauchy_log_density(double distance, double sd) {
  return -(std::log(std::numbers::pi * sd) + 2 * std::log(std::hypot(1, distance)));
}

}  // namespace

Screen::Screen(const Spec& given, std::span<const RowView> rows, Scope scope)
    : measures_(scope == Scope::steps || surveys_channels(given)),
      tests_ranges_(scope == Scope::all && finds_loadings(given)),
      may_count_(given.targets > 0),
      families_(given.emission.families),
      channels_(Mat::Zero(kFields, given.channels)),
      steps_(Mat::Zero(kStepFields, given.channels)),
      held_inputs_(Vec::Constant(given.inputs, NAN)),
      verdicts_(given.channels),
      were_stuck_(given.channels),
      surprises_(given.channels) {
  if (rows.empty()) return;
  channels_.row(kSource).setConstant(-1);
  channels_.row(kLast).setConstant(NAN);
  channels_.row(kStuckRun).setConstant(HUGE_VAL);
  const HeldRows held = scope == Scope::all ? hold_rows(given, rows) : copy_rows(given, rows);
  for (Index c = 0; c < given.channels; ++c) admit(c, held.observations.col(c));
  for (Index c = 0; c < given.channels && given.channels > 1 && scope == Scope::steps; ++c)
    channels_(kStuckRun, c) = stuck_run(held.observations.col(c));
  if (scope == Scope::steps) return;
  const Survey& found = held.found;
  blank_ = found.blank;
  copies_ = found.copies;
  channels_.row(kStuckRun) = found.stuck_runs;
  for (Index c = 0; c < given.channels; ++c) channels_(kStanding, c) = found.unknown[c] ? kUnknown : kKnown;
  for (const Copy& copy : copies_) channels_(kSource, copy.channel) = static_cast<double>(copy.sources[0]);
  for (Index i = 0; i < given.inputs; ++i) held_inputs_[i] = found.unknown_inputs[i] ? held.inputs(0, i) : NAN;
}

void Screen::admit(Index channel, const Vec& values) {
  const Vec seen = without_missing(values);
  const bool measured = measures_ && math::has_noise(families_[channel]);
  const bool varies = measured && seen.size() > 2 && seen.minCoeff() < seen.maxCoeff();
  if (channels_(kStanding, channel) != kKnown && measured) channels_(kStuckRun, channel) = stuck_run(values);
  channels_(kStanding, channel) = kKnown;
  channels_(kMean, channel) = varies ? seen.mean() : 0;
  channels_(kVariance, channel) = varies ? column_variances(seen)[0] : HUGE_VAL;
  const Index count = seen.size() - 1;
  const double large = varies ? central_range((seen.tail(count) - seen.head(count)).cwiseAbs()).second : 0;
  steps_.col(channel) << Vec::Constant(2, large > 0 ? large : HUGE_VAL), NAN, 0;
}

/// A copy must follow its source, so one that no longer does has parted from it.
void Screen::rematch(const Matching& sources, const Spec& given) {
  families_ = given.emission.families;
  for (Mat* fields : {&channels_, &steps_}) *fields = matched_rows(fields->transpose(), sources, HUGE_VAL).transpose();
  for (Index c = 0; c < given.channels; ++c) {
    const Index source = is_copy(c) && sources[c] >= 0
                             ? std::ranges::find(sources, static_cast<Index>(channels_(kSource, c))) - sources.begin()
                             : c;
    channels_(kSource, c) = source < c ? static_cast<double>(source) : -1;
    if (sources[c] < 0) suspect(c);
  }
  copies_.clear();
  verdicts_.resize(given.channels);
  were_stuck_.resize(given.channels);
  surprises_.resize(given.channels);
}

void Screen::keep_copies(std::span<const Copy> copies) {
  for (Index c = 0; c < channels_.cols(); ++c) {
    if (std::ranges::count(copies, c, &Copy::channel) == 0) channels_(kSource, c) = -1;
  }
}

Screen::Verdict Screen::judge(const RowView& row, Index channel) {
  auto own = channels_.col(channel);
  const double y = row.observation[channel];
  if (std::isnan(y)) return Verdict::missing;
  were_stuck_[channel] = verdicts_[channel] == Verdict::stuck;
  const double last = std::exchange(own[kLast], y);
  own[kRepeats] = y == last ? own[kRepeats] + 1 : 1;
  woken_ = woken_ || (blank_ && std::abs(y - last) > 0);
  if (is_unknown(channel)) return Verdict::unknown;
  if (families_[channel] != math::Family::binomial && !math::is_possible(families_[channel], 1, y))
    return Verdict::impossible;
  if (is_copy(channel) && verdicts_[static_cast<Index>(own[kSource])] == Verdict::shown) return Verdict::copy;
  if (own[kRepeats] > own[kStuckRun] && (y != 0 || !may_count_ || is_suspected(channel))) return Verdict::stuck;
  return is_suspected(channel) ? Verdict::suspected : Verdict::shown;
}

/// However rarely a cell fires, its scale is at least one spike.
double Screen::least_scale(const RowView& row, Index channel) const {
  const auto is_count = [](double y) { return !(y < 0 || y > std::floor(y)); };
  return may_count_ && is_count(row.observation[channel]) && is_count(steps_(kFrom, channel)) ? 1 : 0;
}

double Screen::distance(const RowView& row, Index channel) const {
  return std::abs(row.observation[channel] - channels_(kMean, channel)) /
         std::max(std::sqrt(channels_(kVariance, channel)), least_scale(row, channel));
}

/// Over 1 for a step that is sudden. The row after one that was doubted is believed.
double Screen::suddenness(const RowView& row, Index channel) const {
  const auto own = steps_.col(channel);
  if (row.restart || own[kDoubted] != 0) return 0;
  const double large = std::max(own[kLargest], least_scale(row, channel));
  return std::fmax(std::abs(row.observation[channel] - own[kFrom]) / (kSuddenSteps * large), 0);
}

void Screen::find_outliers(const RowView& row) {
  const bool has_others = std::ranges::count(verdicts_, Verdict::shown) > 1;
  double first = 0;
  double second = 0;
  for (Index c = 0; c < surprises_.size(); ++c) {
    const double far = tests_ranges_ && has_others ? distance(row, c) / kOutlierSds : 0;
    surprises_[c] = verdicts_[c] == Verdict::shown ? std::max(suddenness(row, c), far) : 0;
    second = std::max(second, std::min(first, surprises_[c]));
    first = std::max(first, surprises_[c]);
  }
  for (Index c = 0; c < surprises_.size() && first > 1; ++c) {
    const double witness = surprises_[c] == first ? second : first;
    const bool borne_out = witness > kLeastWitness && surprises_[c] < kMostOverWitness * witness;
    if (surprises_[c] > 1 && !borne_out) verdicts_[c] = Verdict::outlier;
  }
}

/// Brings the channel's range and steps up to date.
void Screen::follow(const RowView& row, Index channel) {
  auto own = channels_.col(channel);
  auto steps = steps_.col(channel);
  if (!std::isfinite(own[kVariance])) return;
  const double y = row.observation[channel];
  const bool doubted = verdicts_[channel] == Verdict::outlier && suddenness(row, channel) > 1;
  steps[kDoubted] = doubted ? 1 : 0;
  if (doubted) return;
  const double step = std::abs(y - std::exchange(steps[kFrom], y));
  if (verdicts_[channel] != Verdict::shown) return;
  steps[kLargest] =
      std::fmax(std::max(steps[kUsual], (1 - 1 / kRangeMemory) * steps[kLargest]), row.restart ? 0 : step);
  const double gap = y - own[kMean];
  own[kMean] += gap / kRangeMemory;
  own[kVariance] += (gap * gap - own[kVariance]) / kRangeMemory;
}

double Screen::pass(const RowView& row, std::span<double> shown, std::span<double> shown_inputs,
                    std::span<Mark> marks) {
  for (Index i = 0; i < held_inputs_.size(); ++i)
    shown_inputs[i] = is_unknown_input(i) ? held_inputs_[i] : row.inputs[i];
  woken_ = false;
  for (Index c = 0; c < channels_.cols(); ++c) verdicts_[c] = judge(row, c);
  if (measures_) find_outliers(row);
  // If every channel is stuck, it is the state that is.
  const bool at_rest = std::ranges::count(verdicts_, Verdict::shown) == 0;
  double log_density = 0;
  for (Index c = 0; c < channels_.cols(); ++c) {
    const Verdict verdict = verdicts_[c];
    if (verdict == Verdict::outlier)
      log_density += cauchy_log_density(distance(row, c), std::sqrt(channels_(kVariance, c)));
    follow(row, c);
    const bool flat = verdict == Verdict::unknown && repeats(c) > 1 && math::has_noise(families_[c]);
    marks[c] = {.withheld = verdict > Verdict::missing && !(verdict == Verdict::stuck && at_rest),
                .faulty = flat || verdict == Verdict::stuck || verdict == Verdict::impossible};
    shown[c] = marks[c].withheld ? NAN : row.observation[c];
  }
  return log_density;
}

void Screen::save(Archive& archive) const {
  archive.arrays["screen channels"] = as_array(channels_.reshaped());
  archive.arrays["screen steps"] = as_array(steps_.reshaped());
  archive.arrays["screen inputs"] = as_array(held_inputs_);
  archive.arrays["screen blank"] = {blank_ ? 1.0 : 0.0};
}

void Screen::restore(const Archive& archive) {
  channels_.reshaped() = as_vector(archive.array("screen channels", channels_.size()));
  steps_.reshaped() = as_vector(archive.array("screen steps", steps_.size()));
  held_inputs_ = as_vector(archive.array("screen inputs", held_inputs_.size()));
  blank_ = archive.count("screen blank", 1) == 1;
  if (!(channels_.row(kSource).array() < static_cast<double>(channels_.cols())).all() ||
      !(steps_.row(kLargest).array() > 0).all())
    refuse("its screen is out of range.");
}

ScreenedRows::ScreenedRows(Screen screen, std::span<const RowView> rows) {
  if (rows.empty()) return;
  const std::size_t channels = rows[0].observation.size();
  const std::size_t width = channels + rows[0].inputs.size();
  values.resize(rows.size() * width);
  std::vector<Mark> ignored(channels);
  for (const RowView& row : rows) {
    const std::span<double> own = std::span(values).subspan(views.size() * width, width);
    screen.pass(row, own.first(channels), own.subspan(channels), ignored);
    views.push_back({own.first(channels), own.subspan(channels), row.restart, NAN, false, row.targets});
  }
}

}  // namespace svmc

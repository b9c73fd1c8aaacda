#include "host/select/screen.hpp"

#include <numbers>
#include <utility>

#include "host/model/frame.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

/// In the channel's own sds. By Chebyshev's inequality no distribution has 1% of its values beyond it.
constexpr double kJump = 12;

/// The rows over which a channel's mean and variance are averaged, so that its range follows a drift.
constexpr double kRangeMemory = 1000;

}  // namespace

double log_density_of_jump(double distance, double sd) {
  return -(std::log(std::numbers::pi * sd) + 2 * std::log(std::hypot(1, distance)));
}

Screen::Screen(const Spec& given)
    : screens_(surveys_channels(given)),
      gates_jumps_(screens_ && finds_loadings(given)),
      channels_(Mat::Zero(kFields, given.channels)),
      held_inputs_(given.inputs),
      verdicts_(given.channels),
      distances_(given.channels) {
  for (Index c = 0; c < given.channels; ++c) counts_.push_back(given.emission.is_count(c));
}

void Screen::reset(const Survey& found, const Mat& observations, const Mat& inputs) {
  channels_.row(kLast).setConstant(NAN);
  channels_.row(kRepeats).setZero();
  channels_.row(kStuckRun) = found.stuck_runs;
  for (Index c = 0; c < channels_.cols(); ++c) {
    admit(c, observations.col(c));
    channels_(kUnknown, c) = found.unknown[c] ? 1 : 0;
  }
  channels_.row(kSource).setConstant(-1);
  for (const Copy& copy : found.copies) channels_(kSource, copy.channel) = static_cast<double>(copy.sources[0]);
  for (Index i = 0; i < held_inputs_.size(); ++i) held_inputs_[i] = found.unknown_inputs[i] ? inputs(0, i) : NAN;
}

void Screen::admit(Index channel, const Vec& values) {
  const Vec seen = without_missing(values);
  const bool varies = !counts_[channel] && seen.size() > 2 && seen.minCoeff() < seen.maxCoeff();
  if (is_unknown(channel) && !counts_[channel]) channels_(kStuckRun, channel) = stuck_run(values);
  channels_(kUnknown, channel) = 0;
  channels_(kMean, channel) = varies ? seen.mean() : 0;
  channels_(kVariance, channel) = varies ? column_variances(seen)[0] : HUGE_VAL;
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
  own[kRepeats] = y == std::exchange(own[kLast], y) ? own[kRepeats] + 1 : 1;
  if (is_unknown(channel)) return Verdict::unknown;
  if (is_copy(channel) && verdicts_[static_cast<Index>(own[kSource])] == Verdict::shown) return Verdict::copy;
  if (own[kRepeats] > own[kStuckRun]) return Verdict::stuck;
  return gates_jumps_ && distance(row, channel) > kJump ? Verdict::jumped : Verdict::shown;
}

double Screen::distance(const RowView& row, Index channel) const {
  return std::abs(row.observation[channel] - channels_(kMean, channel)) / std::sqrt(channels_(kVariance, channel));
}

/// When most channels jump it is the state that did, and the yardstick is how far most of them went.
void Screen::show_common_jump(const RowView& row) {
  Index count = 0;
  for (Index c = 0; c < channels_.cols(); ++c) {
    if (verdicts_[c] == Verdict::shown || verdicts_[c] == Verdict::jumped) distances_[count++] = distance(row, c);
  }
  const auto median = distances_.begin() + (count - 1) / 2;
  std::nth_element(distances_.begin(), median, distances_.begin() + count);
  for (Index c = 0; c < channels_.cols(); ++c) {
    if (verdicts_[c] == Verdict::jumped && !(distance(row, c) > kJump * *median)) verdicts_[c] = Verdict::shown;
  }
}

double Screen::pass(const RowView& row, std::span<double> shown, std::span<double> shown_inputs,
                    std::span<double> kept) {
  for (Index i = 0; i < held_inputs_.size(); ++i)
    shown_inputs[i] = is_unknown_input(i) ? held_inputs_[i] : row.inputs[i];
  std::ranges::copy(row.observation, shown.begin());
  std::ranges::copy(row.observation, kept.begin());
  if (!screens_) {
    if (has_unknowns()) std::ranges::fill(shown, NAN);  // counts are unknown only all together
    return 0;
  }
  for (Index c = 0; c < channels_.cols(); ++c) verdicts_[c] = judge(row, c);

  const auto count = [&](Verdict verdict) { return std::ranges::count(verdicts_, verdict); };
  if (count(Verdict::jumped) > count(Verdict::shown)) show_common_jump(row);
  const bool at_rest = count(Verdict::shown) == 0;  // if every channel is stuck, it is the state that is

  double log_density = 0;
  for (Index c = 0; c < channels_.cols(); ++c) {
    auto own = channels_.col(c);
    Verdict& verdict = verdicts_[c];
    const double gap = row.observation[c] - own[kMean];
    if (verdict == Verdict::stuck || (verdict == Verdict::unknown && own[kRepeats] > 1)) kept[c] = NAN;
    if (verdict == Verdict::jumped) log_density += log_density_of_jump(distance(row, c), std::sqrt(own[kVariance]));
    if (verdict == Verdict::shown && std::isfinite(own[kVariance])) {
      own[kMean] += gap / kRangeMemory;
      own[kVariance] += (gap * gap - own[kVariance]) / kRangeMemory;
    }
    if (verdict == Verdict::stuck && at_rest) verdict = Verdict::shown;
    if (verdict != Verdict::shown) shown[c] = NAN;
  }
  return log_density;
}

void Screen::save(Archive& archive) const {
  archive.arrays["screen channels"] = as_array(channels_.reshaped());
  archive.arrays["screen inputs"] = as_array(held_inputs_);
}

void Screen::restore(const Archive& archive) {
  channels_.reshaped() = as_vector(archive.array("screen channels", channels_.size()));
  held_inputs_ = as_vector(archive.array("screen inputs", held_inputs_.size()));
  if (!(channels_.row(kSource).array() < static_cast<double>(channels_.cols())).all())
    refuse("the part \"screen channels\" is out of range.");
}

ScreenedRows::ScreenedRows(Screen screen, std::span<const RowView> rows) {
  if (rows.empty()) return;
  const std::size_t channels = rows[0].observation.size();
  const std::size_t width = channels + rows[0].inputs.size();
  values.resize(rows.size() * width);
  std::vector<double> ignored(channels);
  for (const RowView& row : rows) {
    const std::span<double> own = std::span(values).subspan(views.size() * width, width);
    screen.pass(row, own.first(channels), own.subspan(channels), ignored);
    views.push_back({own.first(channels), own.subspan(channels), row.restart});
  }
}

}  // namespace svmc

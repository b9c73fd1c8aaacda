#include "host/select/supervisor.hpp"

#include <array>
#include <bit>
#include <utility>

#include "host/select/choose_start.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

/// A challenge waits for so many rows, so that a quarter of them can tell a better model from chance.
constexpr Index kRowsToChallenge = 6 * kBlockRows;

/// The log holds a warm-up, within these. A plant is fitted to as many rows as it can be.
constexpr Index kShortestLog = 512;
constexpr Index kLongestLog = 32'768;

/// What is decoded is absent once it has had no value for so many rows.
constexpr Index kRowsToHold = 2 * kBlockRows;

/// A decoder may be calibrated again on so many warm-ups.
constexpr Index kCalibrationWarmUps = 4;

/// Beside one for each channel.
constexpr std::size_t kMostWarnings = 20;

Index log_capacity(const Selection& model, bool open) {
  const bool may_be_plant = model.is_plant() || model.identifiable || (open && may_hold_plant(model.spec));
  const Index rows = (model.spec.targets > 0 ? kCalibrationWarmUps : 1) * model.given.rows_to_hold();
  return may_be_plant ? kLongestLog : std::clamp<Index>(rows, kShortestLog, kLongestLog);
}

/// Formulas are in the user's units and may count the rows, so a model that gives them is never started again.
bool gives_formulas(const Spec& given) {
  return given.dynamics.kind == DynamicsKind::formula || given.emission.kind == EmissionKind::formula;
}

}  // namespace

std::vector<RowView> since_waking(std::span<const RowView> rows) {
  const auto waking = std::ranges::find_if(rows, [](const RowView& row) {
    return std::ranges::any_of(row.observation, [](double y) { return std::abs(y) > 0; });
  });
  const bool idled = waking != rows.end() && 2 * (waking - rows.begin()) >= std::ssize(rows);
  std::vector<RowView> awake(idled ? waking : rows.begin(), rows.end());
  awake[0].restart = true;
  return awake;
}

Supervisor::Supervisor(std::optional<Entries> keys, Selection& model, const Options& options, Judge judge,
                       ChannelNamer name)
    : keys_(std::move(keys)),
      model_(model),
      options_(options),
      judge_(std::move(judge)),
      name_(std::move(name)),
      challenges_(options.learn && !gives_formulas(model.given)),
      screen_(model.screen({})),
      log_(model.spec, log_capacity(model, keys_.has_value()), options.seed),
      detector_(model.spec.channels),
      history_(model.spec.channels),
      ahead_(screen_),
      shown_(model.spec.channels, kBlockRows),
      shown_inputs_(model.spec.inputs, kBlockRows),
      views_(kBlockRows),
      helper_([this] { findings_ = look_back(); }, options.learn) {
  inner_ = make(model);
  inner_->copy_values(values_then_);
  log_.keep_states(model.is_plant() ? 0 : model.spec.dim);
}

std::unique_ptr<Estimator> Supervisor::make(const Selection& model) {
  Options options = options_;
  options.covariance = options.covariance || !model.is_plant();  // the log draws from it
  if (!model.is_plant()) return make_estimator(model, options, judge_.make_engine, holding_);
  Start start = model;
  const bool single = options.backend == Backend::cpu || options.backend == Backend::cuda;
  if (single && std::exchange(start.frames.needs_double, false))
    warn_once("float32", "this plant is too slow for float32, so its forecasts may drift. Use the reference back end.");
  std::unique_ptr<Estimator> made = make_estimator(start, options, judge_.make_engine);
  made->expect_wide_noise();
  return made;
}

/// A plant's EKF was not the caller's choice, who may expect particles of any filter.
Particles Supervisor::particles() const {
  if (!model_.given.open || !is_gaussian(model_.spec.method)) return inner_->particles();
  const Index count = model_.spec.particles;
  const Mat records = as_vector(posterior().sample(count, 0)).reshaped(Eigen::AutoSize, count);
  return {from_eigen(model_.frames.state.user_rows(records.topRows(model_.spec.dim).transpose())),
          std::vector(count, 1 / static_cast<double>(count))};
}

void Supervisor::warn_once(const std::string& topic, const std::string& text) {
  if (warnings_.size() < kMostWarnings + model_.spec.channels && topics_.insert(topic).second)
    warnings_.push_back(text);
}

void Supervisor::use_screen(Screen screen) {
  for (const Copy& copy : screen.copies()) warn_once(concat("copy ", copy.channel), copy_warning(copy, name_));
  ahead_ = screen_ = std::move(screen);
}

void Supervisor::warm_up(std::span<const RowView> rows) {
  const std::vector<RowView> awake = since_waking(rows);
  use_screen(model_.screen(awake));
  inner_->warm_up(ScreenedRows(screen_, awake).views);
  schedule_.warmed = std::ssize(rows);
  schedule_.first = std::ssize(rows) - std::ssize(awake);
  plan_growth(schedule_.warmed, std::ssize(awake));
}

void Supervisor::run(std::span<const RowView> rows, Results& results) {
  while (!rows.empty()) {
    const Index done = log_.count() % kBlockRows;
    if (options_.learn && done == 0 && log_.count() > std::max<std::int64_t>(looked_at_, 0)) end_block(results.steps());
    if (rows[0].device != nullptr && !takes_device_rows()) return;
    const std::size_t count = std::min<std::size_t>(rows.size(), kBlockRows - done);
    if (options_.learn && std::cmp_equal(count, kBlockRows - done)) inner_->prefetch_values();
    run_block(rows.first(count), results);
    const std::span<const std::string> inner = inner_->warnings();
    warnings_.insert(warnings_.end(), inner.begin() + std::exchange(inner_warnings_, std::ssize(inner)), inner.end());
    rows = rows.subspan(count);
  }
}

/// Acts on the block before, and begins to look back on this one.
void Supervisor::end_block(std::int64_t steps) {
  if (findings_are_due()) act(steps);
  inner_->copy_values(values_then_);
  looked_at_ = log_.count();
  helper_.start();
}

/// A copy of the screen runs ahead, where the rows are, so that a row that is refused leaves no trace in it. The screen
/// itself follows with the log.
void Supervisor::run_block(std::span<const RowView> rows, Results& results) {
  const auto pass = [&](Screen& screen, Index r) {
    return screen.pass(rows[r], {shown_.col(r).data(), rows[r].observation.size()},
                       {shown_inputs_.col(r).data(), rows[r].inputs.size()});
  };
  DeviceRows block;
  if (rows[0].device != nullptr) {
    block = rows[0].device->part(rows[0].place, rows.size());
    block.screen = screen_.view();
    for (std::size_t r = 0; r < rows.size(); ++r) views_[r] = rows[r].in(block, r);
  } else {
    ahead_ = screen_;
    for (Index r = 0; r < std::ssize(rows); ++r) views_[r] = pass(ahead_, r);
  }
  run_then(std::span(views_).first(rows.size()), results, [&](std::span<const Estimate> done) {
    for (Index r = 0; r < std::ssize(done); ++r) {
      const double log_withheld = pass(screen_, r).log_withheld;
      note_screening(rows[r], done[r].step);
      log_.push(rows[r], screen_.channels(), done[r], done[r].log_evidence - log_withheld);
    }
  });
}

/// An alarm puts off a challenge on growth, whose rows would be from both sides of the change.
bool Supervisor::challenge_is_due() const {
  const std::int64_t due = schedule_.alarm_due > 0 ? schedule_.alarm_due : schedule_.growth_due;
  return challenges_ && due > 0 && log_.count() >= due && !holding_;
}

bool Supervisor::must_hold() const { return !model_.is_plant() && log_.misses(options_.decode, kRowsToHold); }

/// What went wrong meanwhile cannot be judged, so a challenge waits for new rows.
void Supervisor::hold(bool holds) {
  holding_ = holds;
  replace(*inner_, model_);
  if (model_.spec.targets > 0) schedule_.settled = 1;
  if (holds) return;
  schedule_.alarm_due = schedule_.news = 0;
  if (schedule_.growth_due > 0) schedule_.growth_due = std::max(schedule_.growth_due, log_.count() + kRowsToChallenge);
}

bool Supervisor::stalls() {
  if (!findings_are_due()) return false;
  helper_.wait();
  return challenge_is_due() || !findings_.repairs.empty() || must_hold() != holding_;
}

void Supervisor::act(std::int64_t steps) {
  helper_.wait();
  if (detector_.see(findings_.evidence, std::exchange(looked_at_, -1), !model_.is_plant()))
    raise_alarm(detector_.onset(), false);
  // A model may have learned from a channel that was wrong, or have been started without one that was silent.
  if ((findings_.lost || std::ranges::any_of(findings_.repairs, &Repair::changes)) && schedule_.alarm_due == 0)
    raise_alarm(log_.count(), false);
  if (must_hold() != holding_) hold(!holding_);
  if (challenge_is_due() && challenge(steps)) return;
  if (findings_.copies) screen_.keep_copies(*findings_.copies);
  suspect_channels();
  repair(steps);
}

void Supervisor::raise_alarm(std::int64_t from, bool news) {
  if (schedule_.news != 0) return;
  schedule_.alarm_from = from;
  schedule_.alarm_due = std::max({from + kRowsToChallenge, log_.count() + kBlockRows, schedule_.warmed});
  schedule_.news = news ? 1 : 0;
}

/// The model has been started from, or has withstood a start from, so many rows up to that count.
void Supervisor::plan_growth(std::int64_t count, Index rows) {
  const bool whole = !screen_.is_blank() && rows >= std::min(model_.given.rows_to_hold(), log_.capacity());
  const bool calibrates = model_.spec.targets > 0 && is_gaussian(model_.spec.method);
  const bool grows = !screen_.is_blank() && (!whole || model_.is_plant() || calibrates || is_featureless(model_));
  schedule_.growth_due = grows ? count + std::max(rows / 2, kRowsToChallenge - rows) : 0;
  if (whole && (!calibrates || rows >= log_.capacity())) schedule_.settled = 1;
}

/// Returns whether the model was started again. The rows before an input first moved are as good as those after.
bool Supervisor::challenge(std::int64_t steps) {
  using enum Challenge::Cause;
  const Challenge::Cause cause = schedule_.alarm_due == 0 ? growth : schedule_.news != 0 ? news : change;
  const std::int64_t count = log_.count();
  const LoggedRows earlier = log_.rows(count, count - schedule_.first);
  const LoggedRows rows = cause == change || screen_.is_blank()
                              ? log_.rows(count, count - std::max(schedule_.alarm_from, schedule_.first))
                              : earlier;
  const std::string reason = reason_for(cause, rows.size(), steps);
  const Entries* const open_keys = is_provisional() ? &*keys_ : nullptr;
  auto [next, forgets] = Challenge{model_, *inner_, screen_, options_, judge_, open_keys}.run(rows, earlier, cause);
  const bool refits = next && model_.is_plant() && next->spec.dim == model_.spec.dim && (cause == growth || !forgets);
  const bool rechosen = next && open_keys != nullptr && next->account != model_.account;
  const LoggedRows& used = forgets ? rows : earlier;
  const bool promoted = next && promote(std::move(*next), used);
  if (promoted && !refits)
    warn_once(concat("start ", count), concat(reason, ". The model was started again at row ", steps, ".",
                                              rechosen ? " svmc " + model_.account : ""));
  if (promoted) schedule_.first = count - used.size();
  if (promoted || cause == growth) plan_growth(count, used.size());
  schedule_.alarm_due = cause == change && detector_.is_alarmed() ? count + rows.size() / 2 : 0;
  schedule_.news = 0;
  return promoted;
}

std::string Supervisor::reason_for(Challenge::Cause cause, Index rows, std::int64_t steps) const {
  const std::int64_t row = std::max<std::int64_t>(steps + 1 - (log_.count() - schedule_.alarm_from), 1);
  if (cause == Challenge::Cause::growth) return concat("a start from ", rows, " rows beat the one from fewer");
  if (cause == Challenge::Cause::change) return concat("the stream changed shortly before row ", row, "");
  if (screen_.is_blank()) return concat("the channels showed nothing until row ", row);
  const LoggedRows since = log_.rows(log_.count(), log_.count() - schedule_.alarm_from);
  Index input = 0;
  while (input + 1 < since.inputs.rows() && !screen_.holds_input(input, since.inputs(input, 0))) ++input;
  return concat("input ", input + 1, " was constant until row ", row);
}

/// The new model catches up on the rows: on all of them if it learns, but in whole blocks, so that online EM's end when
/// the log's do. Returns whether it could.
bool Supervisor::promote(Selection next, const LoggedRows& rows) {
  const std::vector<RowView> views = rows.views(next.chose_families && is_provisional() ? rows.raw : rows.observations);
  try {
    Screen screen = next.screen(views);
    ScreenedRows screened(screen, views);
    const Index most = next.is_plant() ? kLoggedStates : std::max(rows.size() / kBlockRows, Index{1}) * kBlockRows;
    const auto latest = std::span(screened.views).last(std::min(rows.size(), most));
    latest[0].restart = true;
    const std::unique_ptr<Estimator> caught_up = make(next);
    caught_up->warm_up(latest);
    Results ignored;
    for (const RowView& row : latest) {
      ignored.clear();
      caught_up->run({&row, 1}, ignored);
    }
    for (const auto prior : {&Spec::mean, &Spec::variance}) {
      if (!(next.given.*prior).given()) continue;
      next.spec.*prior = next.given.*prior;
      next.spec.settings.erase("filter.initial_lags");
    }
    next.spec = as_saved(next.spec);
    replace(*caught_up, std::move(next));
    use_screen(std::move(screen));
  } catch (const InputError&) {
    return false;
  }
  log_.keep_states(model_.is_plant() ? 0 : model_.spec.dim);
  detector_ = ChangeDetector(model_.spec.channels);
  ++replacements_;
  return true;
}

void Supervisor::replace(const Estimator& source, Selection next) {
  succeed(source, make(next));
  inner_warnings_ = std::ssize(inner_->warnings());
  inner_->copy_values(values_then_);  // to size it
  model_ = std::move(next);
  schedule_.renewed = log_.count();
}

void Supervisor::save(Archive& archive) const {
  inner_->save(archive);
  screen_.save(archive);
  log_.save(archive);
  detector_.save(archive);
  const auto counts = std::bit_cast<std::array<std::int64_t, sizeof(Schedule) / sizeof(std::int64_t)>>(schedule_);
  archive.arrays["schedule"].assign(counts.begin(), counts.end());
  if (looked_at_ >= 0) {
    archive.arrays["audited parameters"] = values_then_;
    archive.arrays["audited at"] = {static_cast<double>(looked_at_)};
  }
  if (holding_) archive.arrays["holding"] = {1};
  if (keys_) archive.texts["open model"] = to_toml(*keys_);
}

void Supervisor::restore(const Archive& archive) {
  holding_ = archive.arrays.contains("holding");
  if (holding_) inner_ = make(model_);
  inner_->restore(archive);
  screen_.restore(archive);
  log_.restore(archive);
  detector_.restore(archive);
  std::array<std::int64_t, sizeof(Schedule) / sizeof(std::int64_t)> counts{};
  const std::vector<double>& saved = archive.array("schedule", counts.size());
  const auto refuse_schedule = [] { refuse("the part \"schedule\" is out of range."); };
  if (!std::ranges::all_of(saved, [](double count) { return count >= 0 && count < 0x1p53; })) refuse_schedule();
  std::ranges::transform(saved, counts.begin(), [](double count) { return static_cast<std::int64_t>(count); });
  schedule_ = std::bit_cast<Schedule>(counts);
  if (std::max(schedule_.first, schedule_.alarm_from) > std::max(log_.count(), schedule_.warmed) ||
      std::max(schedule_.renewed, detector_.onset()) > log_.count())
    refuse_schedule();
  if (!options_.learn || !archive.arrays.contains("audited parameters")) return;
  looked_at_ = archive.count("audited at", 0x1p53);
  if (looked_at_ < kBlockRows || looked_at_ % kBlockRows != 0 || looked_at_ > log_.count() ||
      looked_at_ + kBlockRows < log_.count())
    refuse_schedule();
  // The parameters come first. What follows them may lie otherwise in another release, and is not read.
  const std::vector<double>& then = archive.array("audited parameters");
  std::copy_n(then.begin(), std::min(then.size(), values_then_.size()), values_then_.begin());
  helper_.start();
  helper_.wait();  // or one of the first rows would
}

}  // namespace svmc

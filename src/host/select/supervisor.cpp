#include "host/select/supervisor.hpp"

#include <array>
#include <bit>
#include <cmath>
#include <utility>

#include "host/select/choose_start.hpp"
#include "host/select/pilots.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

/// In nats, on the held-out rows: what a new start must gain to be worth all that the old has learned. One that also
/// changes the state's meaning must gain that much again.
constexpr double kWorthAStart = 20;

/// A model that has found nothing looks again at doubling intervals, up to so many rows.
constexpr double kLongestRetry = 16 * kWindow;

constexpr std::size_t kMostWarnings = 20;

}  // namespace

Supervisor::Supervisor(Spec given, Start& start, Workshop workshop, const Options& options)
    : given_(std::move(given)),
      start_(start),
      workshop_(std::move(workshop)),
      learns_(options.learn),
      screen_(given_),
      window_(given_, kWindow, options.seed),
      ahead_(given_),
      shown_(given_.channels, kAuditBlock),
      shown_inputs_(given_.inputs, kAuditBlock),
      kept_(given_.channels),
      withheld_evidence_(kAuditBlock),
      views_(kAuditBlock),
      auditor_(
          [this] {
            const Index fresh = audited_at_ - static_cast<Index>(ledger_.repaired_at);
            findings_ = StreamAudit{given_, start_, screen_, window_, audited_at_, fresh, ledger_.blank != 0}.run(
                *inner_, audited_values_);
          },
          learns_) {
  inner_ = workshop_.make(start);
  inner_->copy_values(audited_values_);
}

void Supervisor::warn_once(const std::string& topic, const std::string& text) {
  if (warnings_.size() < kMostWarnings && topics_.insert(topic).second) warnings_.push_back(text);
}

void Supervisor::warm_up(std::span<const RowView> rows) {
  begin(given_, rows, *inner_);
  if (is_featureless(start_)) ledger_.retry_at = static_cast<double>(rows.size() + kWindow);
}

void Supervisor::begin(const Spec& given, std::span<const RowView> rows, Estimator& estimator) {
  const HeldRows held = hold_rows(given, rows);
  screen_.reset(held.found, held.observations, held.inputs);
  ledger_ = {.blank = held.found.blank ? 1.0 : 0.0};
  for (const Copy& copy : held.found.copies)
    warn_once(concat("copy ", copy.channel), copy_warning(copy, workshop_.name));
  estimator.warm_up(ScreenedRows(screen_, rows).views);
}

void Supervisor::run(std::span<const RowView> rows, Results& results) {
  while (!rows.empty()) {
    if (findings_are_due()) act(results.steps());
    const Index due = audited_at_ >= 0 ? kHandOverRows : kAuditBlock;
    const std::size_t count = std::min<std::size_t>(rows.size(), due - window_.count() % kAuditBlock);
    run_block(rows.first(count), results);
    const std::span<const std::string> inner = inner_->warnings();
    warnings_.insert(warnings_.end(), inner.begin() + std::exchange(inner_warnings_, std::ssize(inner)), inner.end());
    if (learns_ && window_.count() % kAuditBlock == 0) {
      inner_->copy_values(audited_values_);
      audited_at_ = window_.count();
      auditor_.start();
    }
    rows = rows.subspan(count);
  }
}

/// A copy of the screen runs ahead, so that a row that is refused leaves no trace in it.
void Supervisor::run_block(std::span<const RowView> rows, Results& results) {
  const auto pass = [&](Screen& screen, Index r) {
    const std::span<double> shown(shown_.col(r).data(), given_.channels);
    const std::span<double> inputs(shown_inputs_.col(r).data(), given_.inputs);
    withheld_evidence_[r] = screen.pass(rows[r], shown, inputs, {kept_.data(), shown.size()});
    views_[r] = {shown, inputs, rows[r].restart};
  };
  ahead_ = screen_;
  for (Index r = 0; r < std::ssize(rows); ++r) pass(ahead_, r);
  results.expect({withheld_evidence_.data(), rows.size()});
  run_then(std::span(views_).first(rows.size()), results, [&](std::span<const Estimate> done) {
    results.expect({});
    for (Index r = 0; r < std::ssize(done); ++r) {
      pass(screen_, r);
      note_screening(rows[r], done[r].step);
      window_.push({kept_.data(), rows[r].observation.size()}, views_[r], rows[r].inputs, done[r],
                   done[r].log_evidence - withheld_evidence_[r]);
    }
  });
}

void Supervisor::note_screening(const RowView& row, std::int64_t step) {
  for (Index i = 0; i < given_.inputs && ledger_.moved_at < 0; ++i) {
    if (!screen_.holds_input(i, row.inputs[i])) continue;
    ledger_.moved_at = static_cast<double>(window_.count());
    if (learns_) continue;
    warn_once("input", concat("input ", i + 1, " first moves at row ", step,
                              ". It was constant while the model learned, so it is ignored."));
  }
  for (Index c = 0; c < given_.channels; ++c) {
    if (!screen_.has_just_stuck(c)) continue;
    warn_once(concat("stuck ", c),
              concat(workshop_.name(c), " is stuck at ", row.observation[c], " from row ",
                     step + 1 - static_cast<std::int64_t>(screen_.repeats(c)), ". It counts as missing while it is."));
  }
}

void Supervisor::note_trouble() {
  if (ledger_.upset_at < 0) ledger_.upset_at = static_cast<double>(window_.count());
}

Supervisor::Reason Supervisor::reason_to_start() const {
  const auto now = static_cast<double>(window_.count());
  const auto has_passed = [&](double since, double rows) { return since >= 0 && now - since >= rows; };
  if (ledger_.blank != 0) return findings_.has_woken ? Reason::woken : Reason::none;
  if (has_passed(ledger_.moved_at, kChannelAuditRows)) return Reason::input;
  if (findings_.shortfall > 0 && has_passed(ledger_.fell_at, kRowsToStartAgain + kAuditBlock + ledger_.wait))
    return Reason::lost;
  if (has_passed(ledger_.retry_at, 0)) return Reason::retry;
  return has_passed(ledger_.upset_at, kWindow + ledger_.wait) ? Reason::upset : Reason::none;
}

bool Supervisor::stalls() {
  if (!findings_are_due()) return false;
  auditor_.wait();
  return reason_to_start() != Reason::none || !findings_.repairs.empty();
}

void Supervisor::act(std::int64_t steps) {
  auditor_.wait();
  const Reason reason = reason_to_start();
  const auto block_began = static_cast<double>(std::exchange(audited_at_, -1) - kAuditBlock);
  ledger_.fell_at = findings_.shortfall == 0 ? -1 : ledger_.fell_at < 0 ? block_began : ledger_.fell_at;
  if (findings_.shortfall > kWorthAStart) note_trouble();
  if (reason != Reason::none && follow(reason, steps)) return;
  if (findings_.copies) screen_.keep_copies(*findings_.copies);
  if (!findings_.repairs.empty()) repair(steps);
}

/// Returns whether the model was started again.
bool Supervisor::follow(Reason reason, std::int64_t steps) {
  const auto now = static_cast<double>(window_.count());
  const auto row_at = [&](double count) {
    return std::max<std::int64_t>(steps + 1 - static_cast<std::int64_t>(now - count), 1);
  };
  const auto say = [&](const auto&... why) {
    const std::string again = concat(". The model was started again at row ", steps, ".");
    warn_once(again, concat(why..., again));
  };
  const Ledger was = ledger_;
  bool started = false;
  if (reason == Reason::woken) {
    constexpr Index awake = kRowsToStartAgain + kHandOverRows;
    started = start_again(awake, true, steps);
    if (started) say("the channels showed nothing until about row ", row_at(now - awake));
  } else if (reason == Reason::input) {
    Index input = 0;
    for (const Rows rows = window_.latest(kWindow); input + 1 < given_.inputs; ++input) {
      if (screen_.is_unknown_input(input) && column_variances(rows.inputs.row(input).transpose())[0] > 0) break;
    }
    started = start_again(kWindow, true, steps);
    if (started) say("input ", input + 1, " was constant until row ", row_at(was.moved_at));
    ledger_.moved_at = -1;
  } else if (reason == Reason::lost) {
    started = start_again(static_cast<Index>(now - was.fell_at) - kAuditBlock, false, steps);
    if (started)
      say("the filter lost the state from about row ", row_at(was.fell_at),
          ": it predicted worse than each channel's own past");
    if (!started) ledger_.wait = 2 * was.wait + kWindow;
  } else if (reason == Reason::retry) {
    const bool featureless = is_featureless(start_);
    // After a start from few rows, the window holds all that the model has seen, and more.
    started = start_again(kWindow, !featureless, steps);
    if (started && featureless && !is_featureless(start_))
      say("the first rows showed no structure, but later ones did");
    ledger_.retry_at = is_featureless(start_) ? now + std::min(now, kLongestRetry) : -1;
  } else {
    ledger_.upset_at = -1;
    started = start_again(kWindow, false, steps);
    if (started)
      say("the model had not recovered from trouble at about row ", row_at(was.upset_at - kAuditBlock - kHandOverRows));
    if (!started) ledger_.wait = 2 * was.wait + kAuditBlock;
  }
  return started;
}

void Supervisor::repair(std::int64_t steps) {
  for (const Repair& one : findings_.repairs) {
    const std::int64_t since = steps + 1 - kHandOverRows - one.rows_ago;
    if (!screen_.is_copy(one.channel))
      warn_once(concat("repair ", one.channel),
                concat(workshop_.name(one.channel),
                       screen_.is_unknown(one.channel) ? " showed nothing until row "
                                                       : " no longer fitted its model from about row ",
                       since, ". It was fitted anew at row ", steps, "."));
    screen_.admit(one.channel, one.values);
  }
  findings_.repaired.spec = as_saved(findings_.repaired.spec);
  replace(*inner_, std::move(findings_.repaired), steps);
  inner_->reset_emission();
  note_trouble();
  ledger_.repaired_at = static_cast<double>(window_.count());
}

/// First, if they can be inverted, with the loadings that have been learned, so that the state keeps its meaning. The
/// prior is left out for now: the rows do not begin a trial.
std::vector<Spec> Supervisor::candidates() const {
  Spec fresh = given_;
  fresh.mean.value = fresh.variance.value = Mat();
  fresh.known_input_sds = Vec::NullaryExpr(
      given_.inputs, [&](Index i) { return screen_.is_unknown_input(i) ? 0 : start_.frames.inputs.scale[i]; });
  const EmissionSpec& emission = given_.emission;
  if (emission.kind != EmissionKind::linear || emission.network.layers[0].weights.given() ||
      given_.channels < given_.dim || ledger_.blank != 0 || is_featureless(start_) || screen_.has_unknowns())
    return {fresh};
  Spec pinned = fresh;
  pinned.emission.network = inner_->learned().emission.network;
  return {pinned, fresh};
}

double Supervisor::held_out_gain(const Spec& candidate, const Rows& rows) const {
  const std::vector<RowView> all = rows.views(rows.shown);
  const Index held_out = rows.size() / 3;
  const std::span<const RowView> training = std::span(all).first(all.size() - held_out);
  Start start = workshop_.start(candidate, training);
  start.spec.particles = std::min(start.spec.particles, kJudgingParticles);
  return rehearse(*workshop_.make(start), all, std::ssize(training)).evidence.sum() -
         rows.log_evidence.rightCols(held_out).sum();
}

/// Formulas are in the user's units and may count the rows, so a model that has them is never started again.
bool Supervisor::start_again(Index most_rows, bool surely, std::int64_t steps) {
  if (given_.dynamics.kind == DynamicsKind::formula || given_.emission.kind == EmissionKind::formula) return false;
  const Rows rows = window_.latest(most_rows);
  if (survey(given_, rows.observations.transpose(), rows.inputs.transpose()).blank) return false;
  const std::vector<Spec> tried = candidates();
  const Screen screen = screen_;
  const Ledger ledger = ledger_;
  try {
    const Spec* chosen = surely ? tried.data() : nullptr;
    double most = 0;
    for (const Spec& candidate : std::span(tried).first(surely ? 0 : tried.size())) {
      const double gain = held_out_gain(candidate, rows);
      if (!(gain > most + kWorthAStart)) continue;
      chosen = &candidate;
      most = gain;
    }
    if (chosen == nullptr) return false;
    const std::vector<RowView> views = rows.views(rows.observations);
    Start start = workshop_.start(*chosen, views);
    const std::unique_ptr<Estimator> caught_up = workshop_.make(start);
    Spec surveyed = given_;
    surveyed.known_input_sds = chosen->known_input_sds;
    begin(surveyed, views, *caught_up);
    Results ignored;
    caught_up->run(ScreenedRows(screen_, views).views, ignored);
    for (const auto prior : {&Spec::mean, &Spec::variance}) {
      if ((given_.*prior).given()) start.spec.*prior = given_.*prior;
    }
    replace(*caught_up, std::move(start), steps);
  } catch (const InputError&) {  // these rows give no start that works
    screen_ = screen;
    ledger_ = ledger;
    return false;
  }
  ++replacements_;
  ledger_.repaired_at = static_cast<double>(window_.count());
  if (rows.size() < kWindow || is_featureless(start_))
    ledger_.retry_at = ledger_.repaired_at + static_cast<double>(kWindow - rows.size());
  return true;
}

void Supervisor::replace(const Estimator& source, Start start, std::int64_t steps) {
  succeed(source, workshop_.make(start), steps);
  inner_warnings_ = std::ssize(inner_->warnings());
  inner_->copy_values(audited_values_);  // to size it
  start_ = std::move(start);
}

void Supervisor::save(Archive& archive) const {
  inner_->save(archive);
  screen_.save(archive);
  window_.save(archive);
  const auto ledger = std::bit_cast<std::array<double, sizeof(Ledger) / sizeof(double)>>(ledger_);
  archive.arrays["supervisor"].assign(ledger.begin(), ledger.end());
  if (audited_at_ >= 0) archive.arrays["audited parameters"] = audited_values_;
  archive.texts["given model"] = to_toml(write_spec(given_));
}

void Supervisor::restore(const Archive& archive, std::int64_t steps) {
  inner_->restore(archive, steps);
  screen_.restore(archive);
  window_.restore(archive);
  auto ledger = std::bit_cast<std::array<double, sizeof(Ledger) / sizeof(double)>>(Ledger{});
  const std::vector<double>& saved = archive.array("supervisor");  // an older file has fewer members
  if (saved.size() > ledger.size() || as_vector(saved).hasNaN()) refuse("the part \"supervisor\" is out of range.");
  std::ranges::copy(saved, ledger.begin());
  ledger_ = std::bit_cast<Ledger>(ledger);
  ledger_.repaired_at = std::clamp(ledger_.repaired_at, 0.0, static_cast<double>(window_.count()));
  if (!learns_ || !archive.arrays.contains("audited parameters")) return;
  if (window_.count() < kAuditBlock || window_.count() % kAuditBlock > kHandOverRows)
    refuse("the part \"window count\" is out of range.");
  audited_values_ = archive.array("audited parameters", audited_values_.size());
  audited_at_ = window_.count() / kAuditBlock * kAuditBlock;
  auditor_.start();
  auditor_.wait();  // or one of the first rows would
}

}  // namespace svmc

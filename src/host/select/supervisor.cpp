#include "host/select/supervisor.hpp"

#include <array>
#include <bit>
#include <cmath>
#include <utility>

#include "host/particle/particle_filter.hpp"
#include "host/select/baseline.hpp"
#include "host/select/choose_start.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

constexpr Index kBlock = 32;
constexpr Index kWindow = 8 * kBlock;

/// The channels are audited once in so many rows, on those rows; and on the whole window, when it is all new.
constexpr Index kAuditRows = 2 * kBlock;

/// A later start takes at least so many rows, of which the last block is held out to judge it.
constexpr Index kRowsToStartAgain = 3 * kBlock;

/// In nats a value: a block is down if it is so far under the baseline, as when a predictive sd is off by a half.
constexpr double kShortfall = 0.15;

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
      inner_(workshop_.make(start)),
      screen_(given_),
      window_(given_, kWindow, options.seed),
      ahead_(given_),
      shown_(given_.channels, kBlock),
      shown_inputs_(given_.inputs, kBlock),
      kept_(given_.channels),
      withheld_evidence_(kBlock),
      views_(kBlock) {}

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
    const std::size_t count = std::min<std::size_t>(rows.size(), kBlock - window_.count() % kBlock);
    run_block(rows.first(count), results);
    const Words inner = inner_->warnings();
    warnings_.insert(warnings_.end(), inner.begin() + std::exchange(inner_warnings_, std::ssize(inner)), inner.end());
    if (learns_ && window_.count() % kBlock == 0) audit(results.steps());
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
  const std::size_t before = results.view().size();
  const auto settle = [&] {
    results.expect({});
    Index r = 0;
    for (const Estimate& estimate : results.view().subspan(before)) {
      pass(screen_, r);
      note_screening(rows[r], estimate.step);
      window_.push({kept_.data(), rows[r].observation.size()}, views_[r], rows[r].inputs, estimate,
                   estimate.log_evidence - withheld_evidence_[r]);
      ++r;
    }
  };
  results.expect({withheld_evidence_.data(), rows.size()});
  try {
    inner_->run(std::span(views_).first(rows.size()), results);
  } catch (const NoFitError&) {
    settle();
    throw;
  }
  settle();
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

bool Supervisor::evidence_stays_down() {
  const Rows block = window_.latest(kBlock);
  const auto shown = !block.shown.array().isNaN();
  const bool at_rest = (shown && block.observations.array().isNaN()).any();
  const double shortfall = baseline_evidence(given_.emission, block.shown) - block.log_evidence.sum();
  const auto now = static_cast<double>(window_.count());
  if (at_rest || shown.count() == 0 || !(shortfall > kShortfall * static_cast<double>(shown.count()))) {
    ledger_.fell_at = -1;
    return false;
  }
  if (ledger_.fell_at < 0) ledger_.fell_at = now - kBlock;
  if (shortfall > kWorthAStart) note_trouble();
  return now - ledger_.fell_at > kRowsToStartAgain + ledger_.wait;
}

void Supervisor::audit(std::int64_t steps) {
  const auto now = static_cast<double>(window_.count());
  const auto row_at = [&](double count) {
    return std::max<std::int64_t>(steps + 1 - static_cast<std::int64_t>(now - count), 1);
  };
  const auto again = concat(" The model was started again at row ", steps, ".");
  const Ledger was = ledger_;
  if (was.blank != 0) {
    const Rows rows = window_.latest(kRowsToStartAgain);
    const Mat first = rows.observations.leftCols(kBlock).transpose();
    if (rows.size() < kRowsToStartAgain || survey(given_, first, rows.inputs.transpose()).blank) return;
    if (start_again(kRowsToStartAgain, true, steps))
      warn_once(again,
                concat("the channels showed nothing until about row ", row_at(now - kRowsToStartAgain), ".", again));
  } else if (was.moved_at >= 0 && now - was.moved_at >= kAuditRows) {
    Index input = 0;
    for (const Rows rows = window_.latest(kWindow); input + 1 < given_.inputs; ++input) {
      if (screen_.is_unknown_input(input) && column_variances(rows.inputs.row(input).transpose())[0] > 0) break;
    }
    if (start_again(kWindow, true, steps))
      warn_once(again, concat("input ", input + 1, " was constant until row ", row_at(was.moved_at), ".", again));
    ledger_.moved_at = -1;
  } else if (evidence_stays_down()) {
    if (start_again(static_cast<Index>(now - was.fell_at) - kBlock, false, steps)) {
      warn_once(again, concat("the filter lost the state from about row ", row_at(was.fell_at),
                              ": it predicted worse than each channel's own past.", again));
    } else {
      ledger_.wait = 2 * was.wait + kWindow;
    }
  } else if (was.retry_at >= 0 && now >= was.retry_at) {
    const bool featureless = is_featureless(start_);
    // After a start from few rows, the window holds all that the model has seen, and more.
    if (start_again(kWindow, !featureless, steps) && featureless && !is_featureless(start_))
      warn_once(again, concat("the first rows showed no structure, but later ones did.", again));
    ledger_.retry_at = is_featureless(start_) ? now + std::min(now, kLongestRetry) : -1;
  } else if (ledger_.upset_at >= 0 && now >= ledger_.upset_at + kWindow + was.wait) {
    ledger_.upset_at = -1;
    if (start_again(kWindow, false, steps)) {
      warn_once(again, concat("the model had not recovered from trouble at about row ", row_at(was.upset_at - kBlock),
                              ".", again));
    } else {
      ledger_.wait = 2 * was.wait + kBlock;
    }
  }
  if (window_.count() % kAuditRows == 0 && ledger_.blank == 0) repair(steps);
}

void Supervisor::repair(std::int64_t steps) {
  const Index fresh = window_.count() - static_cast<Index>(ledger_.repaired_at);
  if (fresh < kAuditRows) return;
  Start now = start_;
  now.spec.emission = inner_->learned().emission;
  Rows rows = window_.latest(kAuditRows);
  std::vector<Repair> repairs = repair_channels(rows, screen_, now);
  if (repairs.empty() && fresh > kAuditRows && window_.count() % kWindow == 0) {
    rows = window_.latest(fresh);
    repairs = repair_channels(rows, screen_, now);
  }
  if (screen_.has_copies()) screen_.keep_copies(find_copies(given_.emission, rows.observations.transpose()));
  if (repairs.empty()) return;

  // Where most channels are wrong at once it is the state that is lost, and fitting them to it would hide that.
  const auto shown = [&](const Repair& one) { return !rows.shown.row(one.channel).array().isNaN().all(); };
  const Index watched = (!rows.shown.array().isNaN()).rowwise().any().count();
  if (2 * std::ranges::count_if(repairs, shown) > watched && !is_featureless(start_)) return;
  for (const Repair& one : repairs) {
    const std::int64_t since = steps + 1 - one.rows_ago;
    if (!screen_.is_copy(one.channel))
      warn_once(concat("repair ", one.channel),
                concat(workshop_.name(one.channel),
                       screen_.is_unknown(one.channel) ? " showed nothing until row "
                                                       : " no longer fitted its model from about row ",
                       since, ". It was fitted anew at row ", steps, "."));
    screen_.admit(one.channel, one.values);
  }
  now.spec = as_saved(now.spec);
  replace(*inner_, std::move(now), steps);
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

double Supervisor::held_out_evidence(const Spec& candidate, const Rows& rows) const {
  const std::vector<RowView> all = rows.views(rows.shown);
  const Index held_out = rows.size() / 3;
  const std::span<const RowView> training = std::span(all).first(all.size() - held_out);
  Start start = workshop_.start(candidate, training);
  start.spec.particles = std::min(start.spec.particles, kJudgingParticles);
  const std::unique_ptr<Estimator> pilot = workshop_.make(start);
  Results results;
  pilot->warm_up(training);
  pilot->run(all, results);
  double gain = -rows.log_evidence.rightCols(held_out).sum();
  for (const Estimate& estimate : results.view().last(held_out)) gain += estimate.log_evidence;
  return gain;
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
      const double gain = held_out_evidence(candidate, rows);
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

/// The source's cloud and all that it has learned go on in an estimator that is made from `start`.
void Supervisor::replace(const Estimator& source, Start start, std::int64_t steps) {
  Archive archive;
  source.save(archive);
  std::unique_ptr<Estimator> next = workshop_.make(start);
  next->restore(archive, steps);
  earlier_launches_ += inner_->kernels().launches;
  inner_ = std::move(next);
  inner_warnings_ = std::ssize(inner_->warnings());
  start_ = std::move(start);
}

void Supervisor::save(Archive& archive) const {
  inner_->save(archive);
  screen_.save(archive);
  window_.save(archive);
  const auto ledger = std::bit_cast<std::array<double, sizeof(Ledger) / sizeof(double)>>(ledger_);
  archive.arrays["supervisor"].assign(ledger.begin(), ledger.end());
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
}

}  // namespace svmc

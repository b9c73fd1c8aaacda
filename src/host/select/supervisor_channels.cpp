// What a Supervisor does for single channels: it notes, withholds, repairs and matches them.
#include "host/select/choose_start.hpp"
#include "host/select/supervisor.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

/// The channels are refitted once in so many rows, to those rows; and to all the logged states, when those are all new.
constexpr Index kRepairRows = 2 * kBlockRows;

}  // namespace

void Supervisor::note_screening(const RowView& row, std::int64_t step) {
  if (screen_.has_woken()) raise_alarm(log_.count(), true);
  for (Index i = 0; i < std::ssize(row.inputs); ++i) {
    if (!screen_.holds_input(i, row.inputs[i])) continue;
    raise_alarm(log_.count(), true);
    if (challenges_ || topics_.contains("input")) continue;
    warn_once("input", concat("input ", i + 1, " first moves at row ", step,
                              ". It was constant while the model learned, so it is ignored."));
  }
  for (Index c = 0; c < std::ssize(row.observation); ++c) {
    const Screen::Channel& screened = screen_.channels()[c];
    const Screen::Verdict verdict = screened.verdict;
    const double y = row.observation[c];
    if (verdict != Screen::Verdict::missing)
      history_.see(c, verdict >= Screen::Verdict::unknown && verdict <= Screen::Verdict::suspected, step);
    if (verdict == Screen::Verdict::stuck && !screened.was_stuck)
      warn_once(concat("stuck ", c), concat(name_(c), " is stuck at ", y, " from row ",
                                            std::max<std::int64_t>(step + 1 - std::llround(screened.repeats), 1),
                                            ". It counts as missing while it is."));
    if (verdict == Screen::Verdict::impossible)
      warn_once(concat("impossible ", c),
                concat(name_(c), " was taken for ", family_names()[static_cast<int>(model_.spec.emission.families[c])],
                       " counts, but is ", y, " at row ", step,
                       ". Such values count as missing. Give its emission.family to use them."));
    if (verdict == Screen::Verdict::outlier && !topics_.contains("outlier"))
      warn_once("outlier", concat(name_(c), " jumps to ", y, " at row ", step,
                                  ", and no other channel bears that out. Each such outlier counts as missing."));
  }
}

Supervisor::Findings Supervisor::look_back() const {
  Findings found;
  if (screen_.is_blank() || looked_at_ - schedule_.renewed < kBlockRows) return found;
  found.evidence = {model_.spec.emission, model_.frames.channels, log_.rows(looked_at_, kBlockRows)};
  if (!model_.is_plant()) look_at_channels(found);
  return found;
}

void Supervisor::look_at_channels(Findings& found) const {
  constexpr Index kMostRows = kLoggedStates - kBlockRows;  // the oldest are being written over
  const auto learned = [&]() -> Start& {
    found.repaired = model_;
    found.repaired.spec.emission = inner_->emission_at(values_then_);
    return found.repaired;
  };
  if ((options_.decode || model_.spec.targets > 0) && model_.spec.emission.kind != EmissionKind::formula) {
    const LoggedRows block = log_.rows(looked_at_, kBlockRows);
    const Spec& spec = learned().spec;
    const Mat draws = log_.states(looked_at_, kBlockRows).draws.transpose();
    found.misfits = channel_misfits(spec.emission, emission_means(spec, draws, block.inputs.transpose()), block);
  }
  if (looked_at_ % kRepairRows != 0) return;
  if (screen_.suspects() > 0) {
    const LoggedRows rows = log_.rows(looked_at_, std::min(looked_at_ - log_.states_from(), kMostRows));
    found.repairs = repair_suspects(rows, log_.states(looked_at_, rows.size()), screen_, learned());
  }
  if (looked_at_ <= schedule_.warmed || !found.repairs.empty() || decodes()) return;
  const Index fresh = looked_at_ - schedule_.renewed;
  const auto refit = [&](Index most) {
    const LoggedRows rows = log_.rows(looked_at_, std::min(fresh, most));
    found.repairs = repair_channels(rows, log_.states(looked_at_, rows.size()), screen_, learned());
    found.lost = is_most_channels(found.repairs, rows) && !is_featureless(model_);
    if (found.lost) found.repairs.clear();
    if (screen_.has_copies()) found.copies = find_copies(model_.given.emission, rows.observations.transpose());
  };
  refit(kRepairRows);
  if (found.repairs.empty() && !found.lost && fresh > kRepairRows && looked_at_ % kLoggedStates == 0) refit(kMostRows);
}

void Supervisor::repair(std::int64_t steps) {
  for (const Repair& one : findings_.repairs) {
    const std::int64_t since = steps + 1 - kBlockRows - one.rows_ago;
    if (screen_.is_suspected(one.channel)) detector_.forget(one.channel);
    if (one.changes && model_.spec.targets > 0) log_.forget(one.channel, kBlockRows + one.rows_ago);
    if (one.changes) history_.see_refit(one.channel, steps);
    if (one.changes && !screen_.is_copy(one.channel))
      warn_once(concat("repair ", one.channel),
                concat(name_(one.channel),
                       screen_.is_unknown(one.channel) ? " showed nothing until row "
                                                       : " no longer fitted its model from about row ",
                       since, ". It was fitted anew at row ", steps, "."));
    screen_.admit(one.channel, one.values);
  }
  if (!std::ranges::any_of(findings_.repairs, &Repair::changes)) return;
  Selection next = model_;
  next.spec = as_saved(findings_.repaired.spec);
  next.frames = findings_.repaired.frames;
  replace(*inner_, std::move(next));
  inner_->reset_emission();
}

/// The others must still tell the state, and be the most: otherwise it is the state that is lost.
void Supervisor::suspect_channels() {
  Index shown = findings_.misfits.array().isFinite().count();
  for (const Index c : detector_.see_channels(findings_.misfits)) {
    if (!decodes() || screen_.is_suspected(c)) continue;
    if (--shown > std::max<Index>(model_.spec.dim, screen_.suspects())) screen_.suspect(c);
  }
  for (Index c = 0; decodes() && !screen_.is_blank() && c < model_.spec.channels; ++c) {
    if (screen_.is_unknown(c)) screen_.suspect(c);  // which is the way that it is then fitted
  }
}

void Supervisor::rematch(const Matching& sources) {
  if (std::exchange(looked_at_, -1) >= 0) helper_.wait();
  Selection next = model_;
  next.spec.emission = inner_->learned().emission;
  Archive archive;
  inner_->save(archive);
  archive = rematched(std::move(archive), next, sources);
  static_cast<Start&>(next) = rematched(next, sources);
  next.given = rematched(next.given, sources);
  inner_ = make(next);
  inner_->restore(archive);
  inner_->reset_emission();
  inner_warnings_ = std::ssize(inner_->warnings());
  inner_->copy_values(values_then_);
  model_ = std::move(next);

  screen_.rematch(sources, model_.given);
  log_.rematch(sources);
  detector_.rematch(sources);
  history_ = ChannelHistory(model_.spec.channels);
  shown_.resize(model_.spec.channels, kBlockRows);
  schedule_.renewed = log_.count();
  schedule_.settled = 1;
  for (Index c = 0; c < model_.spec.channels; ++c) {
    if (sources[c] < 0)
      warn_once(concat("repair ", c), concat(name_(c), " is new. It counts as missing until it has been fitted."));
  }
}

}  // namespace svmc

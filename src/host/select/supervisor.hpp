// Keeps a model that was started from data from being trapped by those first rows. It stands between the Filter and
// any method, on any engine.
//
//   row ─▶ screen ─▶ estimator ─▶ estimate
//            └────── row log ───────┴─▶ once a block: the change detector, and the repair of single channels
//
// The model is challenged (challenge.hpp) after an alarm, after news that it cannot use, and each time that its rows
// have grown by half, while it rests on less than a warm-up or learns nothing row by row.
//
// While what it decodes is absent, the model is *held*: it learns nothing and is not challenged, so that the state
// keeps its meaning. Then, and whenever there are targets, a channel is fitted anew only after it has been withheld.
//
// A helper thread looks back over each block, and the supervisor acts a block later. All this is counted in rows,
// so no result depends on how the rows arrive.
#pragma once

#include <set>

#include "host/select/challenge.hpp"
#include "host/select/change_detector.hpp"
#include "host/select/channel_history.hpp"
#include "host/select/channel_repair.hpp"
#include "host/simd/helper.hpp"

namespace svmc {

/// The rows of a warm-up from the first that has a value other than zero, if those before it are half of them.
std::vector<RowView> since_waking(std::span<const RowView> rows);

class Supervisor final : public Wrapper {
 public:
  /// `keys` are the user's, if they leave the structure open. `model` is kept up to date. It and the options must
  /// outlive this.
  Supervisor(std::optional<Entries> keys, Selection& model, const Options& options, Judge judge, ChannelNamer name);

  void warm_up(std::span<const RowView> rows) override;
  void run(std::span<const RowView> rows, Results& results) override;
  void save(Archive& archive) const override;
  void restore(const Archive& archive) override;
  std::int64_t replacements() const override { return replacements_; }
  bool stalls() override;
  Particles particles() const override;
  std::span<const std::string> warnings() const override { return warnings_; }

  /// Whether the structure may yet be chosen anew.
  bool is_provisional() const { return keys_ && challenges_ && schedule_.settled == 0; }

  LoggedRows logged_rows() const {
    return log_.rows(log_.count(), log_.count() - std::min(schedule_.first, log_.count()));
  }

  const std::vector<ChannelSpell>& channel_history() const { return history_.spells(); }

  /// See rematch.hpp. The namer must already know the new channels.
  void rematch(const Matching& sources);

 private:
  /// In the log's count of rows. A challenge that is due at 0 is none.
  struct Schedule {
    std::int64_t first = 0;  ///< of the rows that the model rests on
    std::int64_t growth_due = 0;
    std::int64_t alarm_from = 0;  ///< where the rows changed, or the news came
    std::int64_t alarm_due = 0;
    std::int64_t news = 0;     ///< 1 if that alarm is news
    std::int64_t warmed = 0;   ///< the end of the warm-up, before which no repair or challenge is made
    std::int64_t renewed = 0;  ///< the last repair or new start. No row before it is looked back on
    std::int64_t settled = 0;  ///< 1 once the structure has been chosen from a whole warm-up
  };

  /// What the helper finds.
  struct Findings {
    BlockEvidence evidence;
    bool lost = false;                        ///< most channels were wrong at once
    std::optional<std::vector<Copy>> copies;  ///< those that still hold, if they were checked
    Vec misfits;                              ///< of the channels, if anything is decoded
    std::vector<Repair> repairs;
    Start repaired;
  };

  std::unique_ptr<Estimator> make(const Selection& model);
  void run_block(std::span<const RowView> rows, Results& results);
  void note_screening(const RowView& row, std::int64_t step);
  void end_block(std::int64_t steps);
  Findings look_back() const;
  void look_at_channels(Findings& found) const;
  bool decodes() const { return model_.spec.targets > 0 || holding_; }
  bool must_hold() const;
  void hold(bool holds);
  void suspect_channels();
  bool findings_are_due() const { return looked_at_ >= 0 && log_.count() == looked_at_ + kBlockRows; }
  bool challenge_is_due() const;
  void act(std::int64_t steps);
  void raise_alarm(std::int64_t from, bool news);
  void plan_growth(std::int64_t count, Index rows);
  bool challenge(std::int64_t steps);
  std::string reason_for(Challenge::Cause cause, Index rows, std::int64_t steps) const;
  bool promote(Selection next, const LoggedRows& rows);
  void repair(std::int64_t steps);
  void replace(const Estimator& source, Selection next);
  void use_screen(Screen screen);
  void warn_once(const std::string& topic, const std::string& text);

  std::optional<Entries> keys_;
  Selection& model_;
  const Options& options_;
  Judge judge_;
  ChannelNamer name_;
  bool challenges_;
  Screen screen_;
  RowLog log_;
  ChangeDetector detector_;
  ChannelHistory history_;
  Schedule schedule_;
  bool holding_ = false;
  std::int64_t replacements_ = 0;
  Words warnings_;
  std::ptrdiff_t inner_warnings_ = 0;
  std::set<std::string> topics_;

  // A block on its way to the estimator, with a column for each row.
  Screen ahead_;
  Mat shown_;
  Mat shown_inputs_;
  std::vector<RowView> views_;

  std::int64_t looked_at_ = -1;  ///< the log's count when the look back that is under way began
  std::vector<double> values_then_;
  Findings findings_;
  Helper helper_;
};

}  // namespace svmc

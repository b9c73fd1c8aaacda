// Keeps a model that was started from data from being trapped by those first rows. It stands between the Filter and
// any method, on any engine.
//
// Each row passes a Screen. Once in a block of rows the supervisor then looks back over a window of them, and
//
//   repairs channels   that have begun to speak, or whose emission is far off (channel_audit.hpp);
//   starts again       from the window, if the evidence stays under a baseline's, if an input has begun to move,
//                      if the start had nothing to go on, or a window after some trouble that it may have learned
//                      from. The new start must predict rows that it was not fitted
//                      to better than the running model did, unless that model was never informed.
//
// It looks back on a helper thread (stream_audit.hpp), and acts kHandOverRows later. All this is counted in rows, so no
// result depends on how the rows arrive.
#pragma once

#include <functional>
#include <set>

#include "host/method/estimator.hpp"
#include "host/select/stream_audit.hpp"

namespace svmc {

/// What a supervisor needs of the code that knows the methods.
struct Workshop {
  std::function<Start(const Spec& given, std::span<const RowView> rows)> start;
  EstimatorFactory make;
  ChannelNamer name;
};

class Supervisor final : public Wrapper {
 public:
  /// `given` has the gaps that `start` fills. `start` is kept up to date, and must outlive this.
  Supervisor(Spec given, Start& start, Workshop workshop, const Options& options);

  void warm_up(std::span<const RowView> rows) override;
  void run(std::span<const RowView> rows, Results& results) override;
  void save(Archive& archive) const override;
  void restore(const Archive& archive, std::int64_t steps) override;
  std::int64_t replacements() const override { return replacements_; }
  bool stalls() override;
  void rest() override { auditor_.wait(); }
  std::span<const std::string> warnings() const override { return warnings_; }

 private:
  /// In rows of the window's count; −1 for none. It is saved as one array, so new members go last.
  struct Ledger {
    double fell_at = -1;     ///< where the evidence fell under the baseline's, if it is still there
    double wait = 0;         ///< how much longer than usual it must stay there, after new starts that were no better
    double moved_at = -1;    ///< where an unknown input first moved
    double retry_at = -1;    ///< when a start that had little to go on is due to be made again
    double repaired_at = 0;  ///< no row before it is audited again
    double blank = 0;        ///< 1 if the start saw nothing at all
    double upset_at = -1;    ///< trouble not yet followed up: a block far under the baseline, or a repair
  };

  /// For starting again.
  enum class Reason { none, woken, input, lost, retry, upset };

  void run_block(std::span<const RowView> rows, Results& results);
  void note_screening(const RowView& row, std::int64_t step);
  void begin(const Spec& given, std::span<const RowView> rows, Estimator& estimator);
  bool findings_are_due() const { return audited_at_ >= 0 && window_.count() == audited_at_ + kHandOverRows; }
  Reason reason_to_start() const;
  void act(std::int64_t steps);
  bool follow(Reason reason, std::int64_t steps);
  void note_trouble();
  void repair(std::int64_t steps);
  bool start_again(Index most_rows, bool surely, std::int64_t steps);
  std::vector<Spec> candidates() const;
  double held_out_gain(const Spec& candidate, const Rows& rows) const;
  void replace(const Estimator& source, Start start, std::int64_t steps);
  void warn_once(const std::string& topic, const std::string& text);

  Spec given_;
  Start& start_;
  Workshop workshop_;
  bool learns_;
  Screen screen_;
  RowWindow window_;
  Ledger ledger_;
  std::int64_t replacements_ = 0;
  Words warnings_;
  std::ptrdiff_t inner_warnings_ = 0;
  std::set<std::string> topics_;

  // A block on its way to the estimator, with a column for each row.
  Screen ahead_;
  Mat shown_;
  Mat shown_inputs_;
  Vec kept_;
  Vec withheld_evidence_;
  std::vector<RowView> views_;

  std::int64_t audited_at_ = -1;  ///< the window's count when the audit that is under way began
  std::vector<double> audited_values_;
  Findings findings_;
  Helper auditor_;
};

}  // namespace svmc

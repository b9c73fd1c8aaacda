// Live mode: no call waits for the model to be started, repaired or started again.
//
// When a row would wait, a helper thread takes the whole filter *away* and filters it there, while later rows are held.
// The first call after it is done gets its results, and sends it away again with what was held meanwhile, until so few
// rows are left that a call can afford them. The filter meets the same rows in the same order, so nothing else changes.
#pragma once

#include <mutex>

#include "host/api/filter_impl.hpp"
#include "host/simd/helper.hpp"

namespace svmc {

class Filter::Impl::Live {
 public:
  explicit Live(Impl& filter);

  /// Both give the results that have come since the last call of either.
  std::span<const Estimate> take(std::span<RowView> rows);
  std::span<const Estimate> flush();
  std::span<const Estimate> estimates() const { return given_.view(); }

  void start_trial() { restart_ = true; }

  /// Waits until the filter has had every row. Their results are kept for the next call.
  void catch_up();

  // While the filter is away, these stand in for its own.
  bool is_away() const { return away_; }
  const Estimate& waiting() const { return waiting_; }
  Summary summary() const;
  const std::map<std::string, std::string>& notes() const { return notes_; }

 private:
  bool must_hold() { return away_ || failure_ || held_.size() > 0 || filter_.stalls(); }
  void take(RowView& row);
  void hold(RowView row);
  void look_at_filter();
  void go_away();
  void come_back();
  void work(RowQueue& rows, std::int64_t count);
  void give_ready();
  void pass_on_notes();

  /// Calls the filter, and keeps its results in `into` even if it throws.
  template <class Call>
  void collect(Estimates& into, Call call);

  Impl& filter_;
  bool away_ = false;
  bool restart_ = false;
  RowQueue held_;
  Estimates given_;

  // As they were when the filter left.
  Spec checked_;
  bool any_family_ = false;
  Estimate waiting_;
  Summary summary_;
  std::map<std::string, std::string> notes_;

  // The helper's, while it is away.
  RowQueue taken_;
  Estimates ready_;
  std::exception_ptr failure_;

  std::function<void(const std::string&)> note_;  ///< the caller's, which is promised its own thread
  std::mutex unsaid_mutex_;
  Words unsaid_;

  Helper helper_;
};

}  // namespace svmc

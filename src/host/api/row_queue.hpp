// Rows that have arrived but not been filtered: the warm-up, and whatever of it follows a row that was refused.
#pragma once

#include <deque>
#include <vector>

#include "host/compile/row_encoder.hpp"

namespace svmc {

class RowQueue {
 public:
  std::int64_t size() const { return std::ssize(rows_); }
  /// Those that are to have a result.
  std::int64_t given() const { return size() - skipped_; }

  void push(const RowView& row) {
    rows_.push_back({{row.observation.begin(), row.observation.end()},
                     {row.inputs.begin(), row.inputs.end()},
                     {row.targets.begin(), row.targets.end()},
                     row});
    skipped_ += row.skipped ? 1 : 0;
  }

  RowView front() const { return rows_.front().view(); }
  void pop(std::int64_t count) {
    for (; count > 0; --count, rows_.pop_front()) skipped_ -= rows_.front().marks.skipped ? 1 : 0;
  }

  /// Makes the first row start a trial.
  void restart() { rows_.front().marks.restart = true; }

  std::vector<RowView> views() const {
    std::vector<RowView> all;
    for (const Row& row : rows_) all.push_back(row.view());
    return all;
  }

 private:
  struct Row {
    std::vector<double> observation;
    std::vector<double> inputs;
    std::vector<double> targets;
    RowView marks;  ///< all but its spans

    RowView view() const { return {observation, inputs, marks.restart, marks.time, marks.skipped, targets}; }
  };
  std::deque<Row> rows_;
  std::int64_t skipped_ = 0;
};

}  // namespace svmc

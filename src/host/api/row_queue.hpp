// Rows that have arrived but not been filtered: the warm-up, and whatever of it follows a row that was refused.
#pragma once

#include <deque>
#include <vector>

#include "host/compile/row_encoder.hpp"

namespace svmc {

class RowQueue {
 public:
  std::int64_t size() const { return std::ssize(rows_); }

  void push(const RowView& row) {
    rows_.push_back(
        {{row.observation.begin(), row.observation.end()}, {row.inputs.begin(), row.inputs.end()}, row.restart});
  }

  RowView front() const { return rows_.front().view(); }
  void pop(std::int64_t count) { rows_.erase(rows_.begin(), rows_.begin() + count); }

  /// Makes the first row start a trial.
  void restart() { rows_.front().restart = true; }

  std::vector<RowView> views() const {
    std::vector<RowView> all;
    for (const Row& row : rows_) all.push_back(row.view());
    return all;
  }

 private:
  struct Row {
    std::vector<double> observation;
    std::vector<double> inputs;
    bool restart;

    RowView view() const { return {observation, inputs, restart}; }
  };
  std::deque<Row> rows_;
};

}  // namespace svmc

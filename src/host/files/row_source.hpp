// A data file as batches of rows for a filter.
#pragma once

#include <exception>
#include <limits>
#include <map>

#include "host/files/columns.hpp"
#include "host/files/table.hpp"
#include "support/table_checks.hpp"

namespace svmc {

/// What a TableReader does; svmc/table.hpp describes the calls.
class RowSource {
 public:
  RowSource(const std::string& path, const ReadOptions& options);

  bool read(Batch& batch, std::size_t most);

  const std::string& name() const { return table_->name(); }
  std::size_t channels() const { return columns_.observed.size(); }
  Names channel_names() const { return names_of(columns_.observed); }
  Names input_names() const { return names_of(columns_.inputs); }

  std::string time_name() const { return columns_.time ? table_->names()[*columns_.time] : ""; }

  Names other_names() const;
  std::string targets() const;

  bool has_trials() const { return columns_.trial || table_->has_trials(); }
  std::optional<std::string>& trial() { return trial_; }

  double progress() const;
  std::optional<std::int64_t> expected_rows() const;

 private:
  struct EndedTrial {
    bool lone;  ///< it had one row
    double time;
  };

  Names names_of(const std::vector<std::size_t>& columns) const;
  std::string trial_label() const { return columns_.trial ? table_->text(*columns_.trial) : table_->trial(); }
  bool advance();
  /// Warns of what only the whole table shows.
  void check_whole();
  void warn_of_clock(std::size_t channel, const char* how) const;
  std::string column_name(std::size_t column) const;
  void check_not_interleaved();
  void append(Batch& batch) const;
  /// Warns of what the batch's last row shows.
  void check_steps(const Batch& batch);

  ReadOptions options_;
  std::unique_ptr<Table> table_;
  Columns columns_;
  std::vector<StepCheck> clocks_;
  std::vector<StepCheck> counters_;
  bool ended_ = false;
  long long first_ = 1;
  long long last_ = std::numeric_limits<long long>::max();
  long long row_ = 0;
  bool row_waiting_ = false;
  std::optional<std::string> trial_;
  long long trial_rows_ = 0;
  double last_time_ = NAN;
  bool clocks_overlap_ = false;
  std::map<std::string, EndedTrial> ended_trials_;
  std::exception_ptr failure_;
};

}  // namespace svmc

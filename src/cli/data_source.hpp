// A data file as batches of rows for a filter.
#pragma once

#include <exception>
#include <limits>

#include "cli/columns.hpp"
#include "cli/files/table.hpp"
#include "host/io/table_watch.hpp"

namespace svmc::cli {

/// Rows of one trial.
struct Batch {
  Recording recording;
  std::vector<long long> lines;  ///< where each row was
  bool starts_trial = false;
};

class DataSource {
 public:
  explicit DataSource(const DataArguments& arguments);

  /// Up to `most` rows: as many as have arrived, and at least one. False at the end.
  /// A bad row ends the batch before it, and is thrown by the next call, so no good row is lost.
  bool read(Batch& batch, std::size_t most);

  const std::string& name() const { return table_->name(); }
  bool is_stream() const { return table_->is_stream(); }
  std::size_t channels() const { return columns_.observed.size(); }
  Names channel_names() const { return names_of(columns_.observed); }
  Names input_names() const { return names_of(columns_.inputs); }

  /// The label of the last trial read, or of the one that an earlier run was in.
  std::optional<std::string>& trial() { return trial_; }

  /// The share that has been read; negative for a stream.
  double progress() const;

 private:
  Names names_of(const std::vector<std::size_t>& columns) const;
  bool advance();
  void append(Batch& batch) const;
  /// Warns of what the batch's last row shows.
  void watch(const Batch& batch);

  std::unique_ptr<Table> table_;
  Columns columns_;
  std::vector<ColumnWatch> clocks_;
  std::vector<ColumnWatch> counters_;
  bool whole_ = false;  ///< the rows are all of the file's, as they lie, and its shape has not been judged
  long long first_ = 1;
  long long last_ = std::numeric_limits<long long>::max();
  long long row_ = 0;
  bool row_waiting_ = false;
  std::optional<std::string> trial_;
  std::exception_ptr failure_;
};

/// A file's columns that have the given names; all its columns if there are none.
Matrix read_columns(const std::string& path, const Names& names);

}  // namespace svmc::cli

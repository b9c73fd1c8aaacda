// Data files as rows for a filter: text, .npy, .npz, MATLAB's .mat, lists of spikes and Phy's folders.
// See docs/files.md.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "svmc/filter.hpp"

namespace svmc {

/// The command's options of the same names. Columns are chosen by a comma-separated list of names, globs, and numbers
/// and ranges from 1.
struct ReadOptions {
  std::string observe = {};  ///< by default every column that has no other part, except an unnamed index
  std::string inputs = {};
  std::string trial = {};
  std::string rows = {};  ///< "FIRST:LAST", from 1, inclusive
  bool transpose = false;
  std::optional<double> bin = {};  ///< the file lists spikes by time and unit: count them in bins of so many seconds
  /// In place of `observe`: the columns of exactly these names, in any letter case. If the list or the file has no
  /// names, every column is taken but an index and the time.
  std::optional<std::vector<std::string>> named = {};
  std::function<void(const std::string& text)> warn = {};  ///< takes each sign that the file may be misread
  std::function<void(const std::string& text)> note = {};  ///< takes each choice that was made for the caller
  std::optional<long long> header = {};                    ///< the line of a text file that holds the names; 0 for none
  std::string decimal = {};                                ///< "." or ","; the other mark may then group thousands
  std::string spike_times = {};                            ///< for `bin`: their column
  std::string spike_units = {};                            ///< the columns that together name a spike's unit, or "none"
  std::string time_unit = {};  ///< of those times: "s", "ms", "us", "ns", or a sample rate such as "30000Hz"
  std::string groups = {};     ///< the units to take from Phy's folder: "good" by default, "good,mua" or "all"
  int channels = 0;            ///< the model's, if it is known: an array of 1 × so many is then one row
  std::string time = {};       ///< the column of Recording::times. Dates are taken in seconds
  /// Names that the time column may have, if the file has one. The empty name stands for any that suggests a clock.
  /// This marks a file of inputs, in which an empty `named` takes any columns u1, u2, … alone and in that order.
  std::vector<std::string> time_if_named = {};
  std::string targets = {};               ///< columns that are read whether or not `observe` has them
  std::vector<std::string> ignored = {};  ///< the names of columns that are not observed by default
};

/// Consecutive rows of one trial.
struct Batch {
  Recording recording = {};
  std::vector<long long> lines = {};  ///< each row's line in a text file, or its number in an array
  bool starts_trial = false;
};

/// Reads a file a few rows at a time, so that a live stream is never kept waiting.
class SVMC_API TableReader {
 public:
  /// `path` is FILE, FILE:VARIABLE, FILE:ONE,ANOTHER, or "-" for standard input. The format is told by the contents.
  explicit TableReader(const std::string& path, const ReadOptions& options = {});
  TableReader(TableReader&& other) noexcept;
  TableReader& operator=(TableReader&& other) noexcept;
  ~TableReader();

  /// Up to `most` rows: as many as have arrived, and at least one. False at the end.
  /// A bad row ends the batch before it, and is thrown by the next call, so no good row is lost.
  bool read(Batch& batch, std::size_t most);

  /// The rest of the file, a Recording for each trial. Each row's line is appended to any `lines`, and each trial's
  /// label to any `labels`.
  std::vector<Recording> read_trials(std::vector<long long>* lines = nullptr,
                                     std::vector<std::string>* labels = nullptr);

  /// The file, as messages name it.
  const std::string& name() const;

  /// One for each column that was chosen; an empty one where the file gives none.
  std::vector<std::string> channel_names() const;
  std::vector<std::string> input_names() const;
  std::string time_name() const;

  /// Those of the file's columns that are neither channels nor targets.
  std::vector<std::string> other_names() const;

  /// Where the targets are among the chosen columns, as Options::targets takes it.
  std::string targets() const;

  /// Whether the rows come in trials: by `trial`, or as the cells of a MATLAB array.
  bool has_trials() const;

  /// The label of the last trial read. Set it before reading, to go on inside the trial where an earlier run stopped.
  std::optional<std::string>& trial();

  /// The share that has been read; negative for a stream, whose end is unknown.
  double progress() const;

  /// About how many rows there are to read in all. A stream or a gzipped file does not tell.
  std::optional<std::int64_t> expected_rows() const;

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace svmc

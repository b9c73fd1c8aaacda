// Any data file, as rows under named columns.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "support/text.hpp"
#include "svmc/table.hpp"

namespace svmc {

class Table {
 public:
  Table() = default;
  Table(const Table&) = delete;
  Table& operator=(const Table&) = delete;
  virtual ~Table() = default;

  virtual const std::string& name() const = 0;
  /// One for each column; an empty one where the file gives none.
  virtual const Names& names() const = 0;

  /// What a row of units says of a column, if anything.
  virtual std::string unit(std::size_t /*column*/) const { return ""; }
  /// Whether the file itself divides its rows into trials, and the label of the current row's.
  virtual bool has_trials() const { return false; }
  virtual std::string trial() const { return ""; }
  /// The labels of those that have no row.
  virtual Names empty_trials() const { return {}; }

  /// Moves to the next row. False at the end.
  virtual bool next() = 0;
  /// NaN if the cell is missing, and an error if it is infinite or not a number.
  virtual double number(std::size_t column) const = 0;
  /// Empty if the cell is missing.
  virtual std::string text(std::size_t column) const = 0;
  /// The row's line in a text file, or its number in an array.
  virtual long long line() const = 0;
  std::string where() const { return name() + ":" + std::to_string(line()); }

  virtual bool is_stream() const { return false; }
  /// Whether `next` would not wait for a writer.
  virtual bool ready() const { return true; }
  /// The share that has been read.
  virtual double progress() const = 0;
  /// About how many there are in all; infinite if that is unknown.
  virtual double expected_rows() const = 0;
};

/// Numbers in memory, a row for each step.
struct Sheet {
  Matrix numbers;
  Names names;
  std::map<std::size_t, std::string> trials = {};  ///< each one's label, by its first row
  Names empty_trials = {};

  /// Below the rows so far.
  void add_trial(const Matrix& rows, std::string label);
};

/// By the file's contents: text, .npy, .npz, .mat or Phy's folder. Then transposed or binned, as asked.
std::unique_ptr<Table> open_table(const std::string& path, const ReadOptions& options);

}  // namespace svmc

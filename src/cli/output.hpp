// Where results go. A failed write is an error, never silence.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "support/text.hpp"
#include "svmc/base.hpp"

namespace svmc::cli {

/// Refuses now a path that could not be written later, or that is also an input. It changes no file.
void check_output_path(const std::string& path, std::span<const std::string> inputs);

/// An ordinary file keeps its old contents until the new are whole.
void write_whole(const std::string& path, std::string_view text);

/// "q5_", for the columns of a quantile in per cent.
std::string quantile_prefix(double percent);

/// A file, or standard output for "" and "-". The file is opened by the first flush, so a run that fails before its
/// first result leaves an older file whole. Rows are CSV, or if the name ends in .npy an array with no header row.
class Output {
 public:
  explicit Output(std::string path);
  Output(const Output&) = delete;
  Output& operator=(const Output&) = delete;
  ~Output();

  void text(std::string_view text) { buffer_ += text; }

  // The cells of a row. The first row is the header.
  void cell(std::string_view word);
  void cell(double number);
  void cells(std::span<const double> numbers);
  /// So many: any more are left out, and any fewer are filled out with missing values.
  void cells(std::span<const double> numbers, std::size_t count);
  /// prefix1, prefix2, …; or the prefix with each of the labels, if there are any.
  void names(std::string_view prefix, std::size_t count, const Names& labels = {});
  void end_row();

  struct Block {
    std::string prefix;
    const Matrix* values;
    Names labels = {};
  };
  /// Side by side, for as many rows as the first has.
  void table(const std::vector<Block>& blocks);

  /// After the header. If the file has results up to that step, they stay, and the rows to come follow them.
  void go_on_after(std::int64_t step);

  void flush();
  bool is_terminal() const;

 private:
  bool is_standard() const { return path_.empty() || path_ == "-"; }

  std::string path_;
  int descriptor_ = -1;
  std::string buffer_;
  bool is_npy_;
  std::size_t rows_ = 0;  ///< the header among them
  std::size_t columns_ = 0;
};

}  // namespace svmc::cli

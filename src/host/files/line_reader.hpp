// Lines of text from a file or a pipe, as UTF-8, whatever the encoding and the line ends. A file may be gzipped.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "host/files/decoder.hpp"

namespace svmc {

class Unpacker;

class LineReader {
 public:
  static constexpr std::size_t kLongestLine = std::size_t{16} << 20;

  /// "-" is standard input.
  explicit LineReader(const std::string& path);
  LineReader(const LineReader&) = delete;
  LineReader& operator=(const LineReader&) = delete;
  ~LineReader();

  /// False at the end of the file, or if a signal interrupts the wait. The line stays valid until the next call.
  bool next(std::string_view& line);

  /// Whether `next` has a line that is not blank, or the end, without waiting for a writer.
  bool ready() const;

  const std::string& name() const { return name_; }
  long long line_number() const { return line_number_; }
  bool is_stream() const { return size_ < 0; }

  /// The share of a regular file that has been read.
  double progress() const;

  /// The whole file's lines, if the rest are as long as those seen so far. Infinite if its size is unknown.
  double expected_lines() const;

 private:
  void fill();
  void decode();

  std::string name_;
  int descriptor_ = 0;
  std::unique_ptr<Unpacker> gunzip_;  ///< which reads that descriptor in our place
  long long size_ = -1;
  long long bytes_read_ = 0;
  long long line_number_ = 0;
  bool encoding_known_ = false;
  std::optional<Decoder> utf16_;
  std::string raw_;
  std::string text_;
  std::size_t position_ = 0;
  bool ended_ = false;
  bool after_return_ = false;
};

}  // namespace svmc

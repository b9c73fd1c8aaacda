#include "cli/output.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <system_error>

#include "support/atomic_file.hpp"
#include "support/npy.hpp"
#include "support/text.hpp"
#include "support/variables.hpp"

namespace svmc::cli {

namespace fs = std::filesystem;

void check_output_path(const std::string& path, std::span<const std::string> inputs) {
  if (path.empty() || path == "-") return;
  std::error_code ignored;
  if (fs::is_directory(path, ignored)) refuse(path, ": is a folder, not a file.");
  for (const std::string& input : inputs) {
    const bool same = fs::is_regular_file(path, ignored)
                          ? fs::equivalent(path, file_of(input), ignored)
                          : !input.empty() && !fs::exists(path, ignored) &&
                                fs::absolute(path).lexically_normal() == fs::absolute(input).lexically_normal();
    if (same) refuse(path, ": is named twice, and writing it would destroy what else it holds.");
  }
  const fs::path checked = fs::exists(path, ignored) ? fs::path(path) : fs::absolute(path).parent_path();
  if (::access(checked.c_str(), W_OK) != 0)
    refuse(path, ": cannot be written: ", std::generic_category().message(errno), ".");
}

void write_whole(const std::string& path, std::string_view text) {
  std::error_code ignored;
  const fs::file_status entry = fs::symlink_status(path, ignored);
  const bool descriptor = path.starts_with("/dev/") || path.starts_with("/proc/");  // as /dev/stdout links to
  const bool ordinary =
      !fs::exists(entry) || fs::is_regular_file(entry) || (fs::is_regular_file(path, ignored) && !descriptor);
  if (!path.empty() && path != "-" && ordinary && can_write_beside(path)) return replace_file(path, text);
  Output out(path);
  out.text(text);
  out.flush();
}

std::string quantile_prefix(double percent) {
  std::string prefix = "q";
  append_number(prefix, percent);
  return prefix + '_';
}

Output::Output(std::string path) : path_(std::move(path)), is_npy_(lower_case(path_).ends_with(".npy")) {}

Output::~Output() {
  if (descriptor_ >= 0 && !is_standard()) ::close(descriptor_);
}

/// A spreadsheet would run a cell that starts like a formula, so an apostrophe marks it as text.
void Output::cell(std::string_view word) {
  columns_ += rows_ == 0 ? 1 : 0;
  if (is_npy_ && rows_ > 0) refuse(path_, ": a .npy file cannot hold the words of this table. Write CSV.");
  if (is_npy_) return;
  const bool like_a_formula = word.find_first_of("=+-@\t\r") == 0;
  const bool quoted = like_a_formula || word.find_first_of(",;|\"\t\r\n") != std::string_view::npos;
  buffer_ += like_a_formula ? "\"'" : quoted ? "\"" : "";
  for (const char c : word) buffer_.append(c == '"' ? 2 : 1, c);
  buffer_ += quoted ? "\"," : ",";
}

void Output::cell(double number) {
  if (is_npy_) {
    buffer_.append(reinterpret_cast<const char*>(&number), sizeof number);
    return;
  }
  if (number == std::trunc(number) && std::abs(number) < 1e15) {
    buffer_ += std::to_string(static_cast<long long>(number));  // a step or a count, never 1e+05
  } else {
    append_number(buffer_, std::isnan(number) ? NAN : number);  // which has no sign
  }
  buffer_ += ',';
}

void Output::cells(std::span<const double> numbers) {
  for (const double number : numbers) cell(number);
}

void Output::cells(std::span<const double> numbers, std::size_t count) {
  cells(numbers.first(std::min(count, numbers.size())));
  for (std::size_t i = numbers.size(); i < count; ++i) is_npy_ ? cell(NAN) : cell("");
}

void Output::names(std::string_view prefix, std::size_t count, const Names& labels) {
  for (std::size_t i = 0; i < count; ++i) cell(i < labels.size() ? concat(prefix, labels[i]) : concat(prefix, i + 1));
}

void Output::end_row() {
  if (is_npy_ && rows_ == 0) buffer_ = npy_header(0, columns_);
  if (!is_npy_ && !buffer_.empty()) buffer_.back() = '\n';
  ++rows_;
  if (buffer_.size() > 1 << 16) flush();
}

void Output::table(const std::vector<Block>& blocks) {
  for (const Block& block : blocks) names(block.prefix, block.values->columns, block.labels);
  end_row();
  for (std::size_t row = 0; row < blocks[0].values->rows; ++row) {
    for (const Block& block : blocks) cells(block.values->row(row));
    end_row();
  }
}

void Output::go_on_after(std::int64_t step) {
  if (is_standard() || !fs::is_regular_file(path_)) return;
  std::ifstream file(path_, std::ios::binary);
  std::string line(buffer_.size(), '\0');
  is_npy_ ? void(file.read(line.data(), std::ssize(line))) : void(std::getline(file, line));
  if (!line.starts_with(is_npy_ ? "\x93NUMPY" : "step,")) return;
  const bool same_columns =
      is_npy_ ? line.find(concat(", ", columns_, ')')) != std::string::npos : line + '\n' == buffer_;
  std::vector<double> cells(columns_);
  const auto next_step = [&] {
    if (is_npy_) file.read(reinterpret_cast<char*>(cells.data()), std::ssize(cells) * std::streamsize{sizeof(double)});
    if (!is_npy_ && std::getline(file, line)) cells[0] = parse_number(line.substr(0, line.find(','))).value_or(NAN);
    return file.good() ? cells[0] : NAN;
  };
  std::streamoff end = 0;
  for (; next_step() <= static_cast<double>(step); ++rows_) end = file.tellg();
  if (end == 0) return;
  if (!same_columns) refuse(path_, ": it holds the earlier results, with other columns. Write these to another file.");
  fs::resize_file(path_, end);
  descriptor_ = ::open(path_.c_str(), O_WRONLY | O_CLOEXEC);
  if (descriptor_ < 0 || ::lseek(descriptor_, 0, SEEK_END) < 0)
    throw std::system_error(errno, std::generic_category(), "cannot write " + path_);
  buffer_.clear();
}

void Output::flush() {
  const auto fail = [&] {
    throw std::system_error(errno, std::generic_category(),
                            "cannot write " + (is_standard() ? "standard output" : path_));
  };
  if (descriptor_ < 0)
    descriptor_ = is_standard() ? STDOUT_FILENO : ::open(path_.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
  if (descriptor_ < 0 || !write_all(descriptor_, buffer_)) fail();
  buffer_.clear();
  if (!is_npy_ || rows_ == 0) return;
  const std::string header = npy_header(rows_ - 1, columns_);  // last, so that the file is whole at every moment
  if (::pwrite(descriptor_, header.data(), header.size(), 0) < 0) fail();
}

bool Output::is_terminal() const { return is_standard() && ::isatty(STDOUT_FILENO) != 0; }

}  // namespace svmc::cli

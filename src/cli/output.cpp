#include "cli/output.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cmath>
#include <filesystem>
#include <system_error>

#include "host/io/text.hpp"

namespace svmc::cli {

namespace fs = std::filesystem;

void check_output_path(const std::string& path, std::span<const std::string> inputs) {
  if (path.empty() || path == "-") return;
  std::error_code ignored;
  if (fs::is_directory(path, ignored)) refuse(path, ": is a folder, not a file.");
  for (const std::string& input : inputs) {
    const bool same = fs::is_regular_file(path, ignored) ? fs::equivalent(path, input, ignored)
                                                         : path == input && !fs::exists(path, ignored);
    if (same) refuse(path, ": is named twice, and writing it would destroy what else it holds.");
  }
  const fs::path checked = fs::exists(path, ignored) ? fs::path(path) : fs::absolute(path).parent_path();
  if (::access(checked.c_str(), W_OK) != 0)
    refuse(path, ": cannot be written: ", std::generic_category().message(errno), ".");
}

Output::~Output() {
  if (descriptor_ >= 0 && !is_standard()) ::close(descriptor_);
}

void Output::cell(std::string_view word) { buffer_.append(word).push_back(','); }

void Output::cell(double number) {
  if (number == std::trunc(number) && std::abs(number) < 1e15) {
    buffer_ += std::to_string(static_cast<long long>(number));  // a step or a count, never 1e+05
  } else {
    append_number(buffer_, number);
  }
  buffer_ += ',';
}

void Output::cells(std::span<const double> numbers) {
  for (const double number : numbers) cell(number);
}

void Output::names(std::string_view prefix, std::size_t count) {
  for (std::size_t i = 1; i <= count; ++i) cell(concat(prefix, i));
}

void Output::end_row() {
  buffer_.back() = '\n';
  if (buffer_.size() > 1 << 16) flush();
}

void Output::table(std::initializer_list<std::pair<const char*, const Matrix*>> blocks, bool numbered) {
  if (numbered) cell("step");
  for (const auto& [prefix, block] : blocks) names(prefix, block->columns);
  end_row();
  for (std::size_t row = 0; row < blocks.begin()->second->rows; ++row) {
    if (numbered) cell(static_cast<double>(row + 1));
    for (const auto& [prefix, block] : blocks) cells(block->row(row));
    end_row();
  }
}

void Output::flush() {
  const auto fail = [&] {
    throw std::system_error(errno, std::generic_category(),
                            "cannot write " + (is_standard() ? "standard output" : path_));
  };
  if (descriptor_ < 0)
    descriptor_ = is_standard() ? STDOUT_FILENO : ::open(path_.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
  if (descriptor_ < 0) fail();
  for (std::string_view rest = buffer_; !rest.empty();) {
    const ssize_t written = ::write(descriptor_, rest.data(), rest.size());
    if (written < 0 && errno != EINTR) fail();
    rest.remove_prefix(written < 0 ? 0 : written);
  }
  buffer_.clear();
}

bool Output::is_terminal() const { return is_standard() && ::isatty(STDOUT_FILENO) != 0; }

}  // namespace svmc::cli

#include "cli/console.hpp"

#include <unistd.h>

#include <cstdio>
#include <utility>

#include "support/text.hpp"

namespace svmc::cli {
namespace {

/// Replaces the line that the bar is on, if it has drawn one.
void overwrite(const std::string& text, bool is_bar) {
  static bool bar_showing = false;
  std::fputs(concat(std::exchange(bar_showing, is_bar) ? "\r\033[K" : "", text).c_str(), stderr);
}

}  // namespace

void note(const std::string& message) { overwrite(concat("svmc: ", message, '\n'), false); }

void warn(const std::string& message) { note("warning: " + message); }

ProgressBar::ProgressBar(bool wanted, std::string unit)
    : shown_(wanted && ::isatty(STDERR_FILENO) != 0), unit_(std::move(unit)) {}

ProgressBar::~ProgressBar() { overwrite("", false); }

void ProgressBar::update(std::int64_t rows, double share) {
  const Clock::time_point now = Clock::now();
  if (!shown_ || now < due_) return;
  due_ = now + std::chrono::milliseconds(200);
  const double seconds = std::chrono::duration<double>(now - start_).count();
  std::string text =
      concat(rows, ' ', unit_, ", ", static_cast<std::int64_t>(static_cast<double>(rows) / seconds), " a second");
  if (share > 0) {
    constexpr int width = 30;
    const auto done = static_cast<int>(share * width);
    text = concat('[', std::string(done, '#'), std::string(width - done, '.'), "] ", text, ", ",
                  static_cast<int>(seconds / share - seconds), " s left");
  }
  overwrite(text, true);
}

}  // namespace svmc::cli

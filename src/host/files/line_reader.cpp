#include "host/files/line_reader.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <system_error>

#include "host/files/unpacker.hpp"

namespace svmc {
namespace {

constexpr std::string_view kGzipSignature = "\x1F\x8B";

bool ends_line(char c) { return c == '\n' || c == '\r'; }

}  // namespace

LineReader::LineReader(const std::string& path) : name_(path == "-" ? "standard input" : path) {
  if (path != "-") descriptor_ = ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor_ < 0) refuse(name_, ": cannot be read: ", std::generic_category().message(errno), ".");
  struct stat facts {};
  if (::fstat(descriptor_, &facts) == 0 && S_ISREG(facts.st_mode)) size_ = facts.st_size;
  std::string start(kGzipSignature.size(), '\0');
  if (::pread(descriptor_, start.data(), start.size(), 0) <= 0 || start != kGzipSignature) return;
  try {
    gunzip_ = std::make_unique<Unpacker>(Names{"gzip"}, descriptor_);
  } catch (const InputError& error) {
    if (descriptor_ > 0) ::close(descriptor_);
    refuse(name_, ": ", error.what());
  }
}

LineReader::~LineReader() {
  if (descriptor_ > 0) ::close(descriptor_);
}

void LineReader::fill() {
  constexpr std::size_t block = std::size_t{1} << 16;
  const std::size_t kept = raw_.size();
  raw_.resize(kept + block);
  const ssize_t count = ::read(gunzip_ ? gunzip_->output() : descriptor_, raw_.data() + kept, block);
  if (count < 0 && errno != EINTR) refuse(name_, ": cannot be read: ", std::generic_category().message(errno), ".");
  raw_.resize(kept + std::max<ssize_t>(count, 0));
  bytes_read_ += std::max<ssize_t>(count, 0);
  ended_ = count <= 0;
  if (count == 0 && gunzip_ && !gunzip_->finish())
    refuse(name_, ":", line_number_ + 1, ": the file is cut short or damaged.");
  text_.erase(0, count < 0 ? text_.size() : position_);  // an interrupted line is not a whole one
  position_ = 0;
  decode();
}

void LineReader::decode() {
  if (!encoding_known_) {
    if (raw_.size() < (raw_.starts_with('\xEF') ? 3U : 2U) && !ended_) return;
    if (raw_.starts_with(kGzipSignature)) refuse(name_, ": this stream is gzipped. Put it through zcat first.");
    const bool little = raw_.starts_with("\xFF\xFE") || (raw_.size() > 1 && raw_[0] != 0 && raw_[1] == 0);
    const bool big = raw_.starts_with("\xFE\xFF") || (raw_.size() > 1 && raw_[0] == 0 && raw_[1] != 0);
    if (little || big) utf16_.emplace(little ? "UTF-16LE" : "UTF-16BE");
    for (const std::string_view mark : {"\xEF\xBB\xBF", "\xFF\xFE", "\xFE\xFF"}) {
      if (raw_.starts_with(mark)) raw_.erase(0, mark.size());
    }
    encoding_known_ = true;
  }
  if (!utf16_) {
    text_ += raw_;
    raw_.clear();
  } else if (!utf16_->move(raw_, text_)) {
    refuse(name_, ": this is not a text file, or its UTF-16 is damaged.");
  }
}

bool LineReader::next(std::string_view& line) {
  for (std::size_t searched = 0;; fill()) {
    if (after_return_ && position_ < text_.size()) {
      position_ += text_[position_] == '\n' ? 1 : 0;
      after_return_ = false;
    }
    const std::string_view rest = std::string_view(text_).substr(position_);
    const auto* const end = std::find_if(rest.begin() + std::min(searched, rest.size()), rest.end(), ends_line);
    if (end != rest.end() || ended_) {
      if (rest.empty()) return false;
      line = {rest.begin(), end};
      after_return_ = end != rest.end() && *end == '\r';
      position_ = std::min(position_ + line.size() + 1, text_.size());
      ++line_number_;
      return true;
    }
    searched = rest.size();
    if (searched > kLongestLine)
      refuse(name_, ":", line_number_ + 1, ": the line is longer than ", bytes_text(kLongestLine), ".");
  }
}

bool LineReader::ready() const {
  if (!is_stream() || ended_) return true;
  const std::size_t content = text_.find_first_not_of("\r\n \t", position_);
  return content != std::string::npos && text_.find_first_of("\r\n", content) != std::string::npos;
}

double LineReader::progress() const {
  if (gunzip_) return static_cast<double>(::lseek(descriptor_, 0, SEEK_CUR)) / static_cast<double>(size_);
  const auto unread = static_cast<double>(text_.size() - position_);
  return size_ > 0 ? std::clamp((static_cast<double>(bytes_read_) - unread) / static_cast<double>(size_), 0.0, 1.0) : 0;
}

double LineReader::expected_lines() const {
  if (is_stream() || gunzip_) return HUGE_VAL;
  const std::string_view rest = std::string_view(text_).substr(position_);
  const auto seen = line_number_ + std::max(std::ranges::count(rest, '\n'), std::ranges::count(rest, '\r'));
  return static_cast<double>(seen) * static_cast<double>(size_) / static_cast<double>(std::max(bytes_read_, 1LL));
}

}  // namespace svmc

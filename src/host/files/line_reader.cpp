#include "host/files/line_reader.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <cmath>
#include <system_error>

#include "host/files/unpacker.hpp"

namespace svmc {
namespace {

constexpr std::string_view kGzipSignature = "\x1F\x8B";

void append_code_point(std::string& out, unsigned code) {
  const int following = code < 0x80 ? 0 : code < 0x800 ? 1 : 2;
  const unsigned lead = following == 0 ? 0 : following == 1 ? 0xC0 : 0xE0;
  out += static_cast<char>(lead | code >> (6 * following));
  for (int i = following - 1; i >= 0; --i) out += static_cast<char>(0x80 | (code >> (6 * i) & 0x3F));
}

bool is_utf8(std::string_view text) {
  int owed = 0;
  for (const unsigned char c : text) {
    const int ones = std::countl_one(c);
    if ((ones == 1) != (owed > 0) || ones > 4) return false;
    owed = ones == 1 ? owed - 1 : std::max(ones - 1, 0);
  }
  return owed == 0;
}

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
  if (encoding_ == Encoding::unknown) {
    if (raw_.size() < (raw_.starts_with('\xEF') ? 3U : 2U) && !ended_) return;
    if (raw_.starts_with(kGzipSignature)) refuse(name_, ": this stream is gzipped. Put it through zcat first.");
    const bool little = raw_.starts_with("\xFF\xFE") || (raw_.size() > 1 && raw_[0] != 0 && raw_[1] == 0);
    const bool big = raw_.starts_with("\xFE\xFF") || (raw_.size() > 1 && raw_[0] == 0 && raw_[1] != 0);
    encoding_ = little ? Encoding::utf16_little : big ? Encoding::utf16_big : Encoding::bytes;
    if (raw_.starts_with("\xEF\xBB\xBF")) raw_.erase(0, 3);
  }
  if (encoding_ == Encoding::bytes) {
    text_ += raw_;
    return raw_.clear();
  }
  const std::size_t high = encoding_ == Encoding::utf16_little ? 1 : 0;
  std::size_t at = 0;
  for (; at + 1 < raw_.size(); at += 2) {
    const unsigned code =
        static_cast<unsigned char>(raw_[at + high]) << 8 | static_cast<unsigned char>(raw_[at + 1 - high]);
    const bool surrogate = code >> 11 == 0x1B;
    if (code != 0xFEFF) append_code_point(text_, surrogate ? 0xFFFD : code);
  }
  raw_.erase(0, at);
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

std::string as_utf8(std::string_view text) {
  if (is_utf8(text)) return std::string(text);
  std::string converted;
  for (const unsigned char c : text) append_code_point(converted, c);
  return converted;
}

}  // namespace svmc

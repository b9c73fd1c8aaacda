#include "host/files/decoder.hpp"

#include <cerrno>
#include <cstdint>
#include <system_error>

#include "support/text.hpp"

namespace svmc {

Decoder::Decoder(const char* encoding) : converter_(::iconv_open("UTF-8", encoding)) {
  if (reinterpret_cast<std::intptr_t>(converter_) == -1)
    throw std::system_error(errno, std::generic_category(), concat("iconv cannot read ", encoding));
}

Decoder::~Decoder() { ::iconv_close(converter_); }

bool Decoder::move(std::string& raw, std::string& text) {
  std::size_t left = raw.size();
  std::size_t room = 2 * left;
  text.resize(text.size() + room);
  char* from = raw.data();
  char* to = text.data() + text.size() - room;
  const bool known = ::iconv(converter_, &from, &left, &to, &room) != static_cast<std::size_t>(-1) || errno != EILSEQ;
  text.resize(text.size() - room);
  raw.erase(0, raw.size() - left);
  return known;
}

std::string as_utf8(std::string_view text) {
  std::string raw(text);
  std::string converted;
  Decoder("UTF-8").move(raw, converted);
  if (raw.empty()) return converted;
  converted.clear();
  Decoder("ISO-8859-1").move(raw = text, converted);
  return converted;
}

}  // namespace svmc

// Text in other encodings as UTF-8, through iconv.
#pragma once

#include <iconv.h>

#include <string>
#include <string_view>

namespace svmc {

class Decoder {
 public:
  /// The encoding has iconv's name.
  explicit Decoder(const char* encoding);
  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;
  ~Decoder();

  /// Moves whole characters from the front of `raw` to the end of `text`. False at one that the encoding lacks.
  bool move(std::string& raw, std::string& text);

 private:
  iconv_t converter_;
};

/// Text that is not valid UTF-8 is read as Latin-1.
std::string as_utf8(std::string_view text);

}  // namespace svmc

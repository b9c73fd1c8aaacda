#include "host/files/archive.hpp"

#include "fuzz.hpp"

/// First with a true checksum, which chance would never find.
void parse(std::string_view bytes) {
  std::string sealed(bytes);
  const std::uint32_t sum = svmc::checksum(bytes);
  svmc::decode_archive(sealed.append(reinterpret_cast<const char*>(&sum), sizeof sum));
  svmc::decode_archive(bytes);
}

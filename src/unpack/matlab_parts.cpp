#include "unpack/matlab_parts.hpp"

#include <algorithm>
#include <cstdint>
#include <cstring>

#ifdef SVMC_HAS_ZLIB
#include <zlib.h>
#endif

namespace svmc::unpack {
namespace {

constexpr std::streamoff kHeaderBytes = 128;
constexpr std::streamoff kTagBytes = 8;
constexpr std::uint32_t kCompressed = 15;
constexpr std::uint32_t kOpaqueClass = 17;

/// Enough of a part for its flags, its sizes and its names.
constexpr std::size_t kOpeningBytes = 1024;

std::string bytes_at(std::istream& file, std::streamoff at, std::size_t count) {
  std::string bytes(count, '\0');
  file.clear();
  file.seekg(at).read(bytes.data(), std::ssize(bytes));
  return bytes;
}

std::string inflated_opening([[maybe_unused]] const std::string& packed) {
  std::string bytes(kOpeningBytes, '\0');
#ifdef SVMC_HAS_ZLIB
  uLongf size = bytes.size();
  uncompress(reinterpret_cast<Bytef*>(bytes.data()), &size, reinterpret_cast<const Bytef*>(packed.data()),
             packed.size());
#endif
  return bytes;
}

/// Each has a type, a length and its bytes, padded to eight. A small one is packed into eight in all.
struct Elements {
  std::string_view rest;
  bool swapped;

  std::uint32_t word(std::string_view bytes, std::size_t at) const {
    std::uint32_t value = 0;
    if (at + sizeof value <= bytes.size()) std::memcpy(&value, bytes.data() + at, sizeof value);
    return swapped ? __builtin_bswap32(value) : value;
  }

  std::string_view next() {
    const std::size_t small = word(rest, 0) >> 16;
    const std::size_t length = small > 0 ? small : word(rest, 4);
    const std::string_view bytes = rest.substr(std::min<std::size_t>(rest.size(), small > 0 ? 4 : kTagBytes), length);
    rest.remove_prefix(std::min(rest.size(), small > 0 ? kTagBytes : kTagBytes + (length + 7) / 8 * 8));
    return bytes;
  }
};

/// An object has no sizes: its name comes first, and then its type system's and its class's.
MatlabPart describe_part(const std::string& opening, bool swapped) {
  Elements elements{std::string_view(opening).substr(kTagBytes), swapped};
  const bool opaque = (elements.word(elements.next(), 0) & 0xFF) == kOpaqueClass;
  if (!opaque) elements.next();
  const std::string name(elements.next());
  elements.next();
  return {name, opaque ? std::string(elements.next()) : ""};
}

}  // namespace

int matlab_version(std::istream& file) {
  const std::string end = bytes_at(file, kHeaderBytes - 4, 4);
  return end.ends_with("IM") ? end[1] : end.ends_with("MI") ? end[0] : 0;
}

std::optional<std::vector<MatlabPart>> matlab_parts(std::istream& file) {
  const bool swapped = bytes_at(file, kHeaderBytes - 2, 2) != "IM";  // on a little-endian machine
  file.clear();
  const std::streamoff size = file.seekg(0, std::ios::end).tellg();
  std::vector<MatlabPart> parts;
  for (std::streamoff at = kHeaderBytes; at + kTagBytes <= size;) {
    const std::string opening = bytes_at(file, at, kOpeningBytes);
    const Elements tag{opening, swapped};
    const bool packed = tag.word(opening, 0) == kCompressed;
    parts.push_back(describe_part(packed ? inflated_opening(opening.substr(kTagBytes)) : opening, swapped));
    at += kTagBytes + tag.word(opening, 4);
    if (at > size) return std::nullopt;
  }
  return parts;
}

}  // namespace svmc::unpack

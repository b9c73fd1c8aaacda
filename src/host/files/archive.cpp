#include "host/files/archive.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <fstream>
#include <system_error>

#include "support/atomic_file.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

static_assert(std::endian::native == std::endian::little, "the format is little-endian");

constexpr std::string_view kMagic = "SVMCSAVE";
enum ItemType : std::uint32_t { kText = 1, kFloats = 4, kDoubles = 8 };  // the bytes in an item

template <class T>
void append(std::string& bytes, T value) {
  bytes.append(reinterpret_cast<const char*>(&value), sizeof value);
}

std::string encode(const Archive& archive) {
  std::string bytes(kMagic);
  append(bytes, Archive::kFormat);
  const auto begin_part = [&](const std::string& name, ItemType type, std::uint64_t count) {
    append(bytes, static_cast<std::uint32_t>(name.size()));
    bytes += name;
    append(bytes, type);
    append(bytes, count);
  };
  for (const auto& [name, text] : archive.texts) {
    begin_part(name, kText, text.size());
    bytes += text;
  }
  for (const auto& [name, array] : archive.arrays) {
    const bool floats =
        std::ranges::all_of(array, [](double x) { return static_cast<float>(x) == x || std::isnan(x); });
    begin_part(name, floats ? kFloats : kDoubles, array.size());
    for (const double x : array) floats ? append(bytes, static_cast<float>(x)) : append(bytes, x);
  }
  append(bytes, checksum(bytes));
  return bytes;
}

std::string_view take(std::string_view& rest, std::uint64_t count, std::size_t size = 1) {
  if (count > rest.size() / size) refuse("a part runs past the end of the file.");
  const std::string_view taken = rest.substr(0, count * size);
  rest.remove_prefix(taken.size());
  return taken;
}

template <class T>
T take(std::string_view& rest) {
  T value;
  std::memcpy(&value, take(rest, sizeof value).data(), sizeof value);
  return value;
}

template <class Parts>
const typename Parts::mapped_type& find(const Parts& parts, const std::string& name) {
  if (!parts.contains(name)) refuse("the part ", quote(name), " is missing.");
  return parts.at(name);
}

}  // namespace

/// CRC-32, eight bytes at a time: table k has the effect of a byte that k more follow.
std::uint32_t checksum(std::string_view bytes) {
  static constexpr auto tables = [] {
    std::array<std::array<std::uint32_t, 256>, 8> all{};
    for (std::uint32_t byte = 0; byte < 256; ++byte) {
      std::uint32_t crc = byte;
      for (auto& table : all) {
        for (int bit = 0; bit < 8; ++bit) crc = crc >> 1 ^ ((crc & 1) != 0 ? 0xEDB88320 : 0);
        table[byte] = crc;
      }
    }
    return all;
  }();
  std::uint32_t crc = ~0U;
  for (std::uint64_t word = 0; bytes.size() >= sizeof word; bytes.remove_prefix(sizeof word)) {
    std::memcpy(&word, bytes.data(), sizeof word);
    word ^= crc;
    const auto part = [&](int k) { return tables[7 - k][word >> 8 * k & 0xFF]; };
    crc = part(0) ^ part(1) ^ part(2) ^ part(3) ^ part(4) ^ part(5) ^ part(6) ^ part(7);
  }
  for (const unsigned char byte : bytes) crc = tables[0][(crc ^ byte) & 0xFF] ^ crc >> 8;
  return ~crc;
}

const std::string& Archive::text(const std::string& name) const { return find(texts, name); }

const std::vector<double>& Archive::array(const std::string& name) const { return find(arrays, name); }

const std::vector<double>& Archive::array(const std::string& name, std::size_t size) const {
  if (array(name).size() != size)
    refuse("the part ", quote(name), " has ", array(name).size(), " numbers, but its model needs ", size, ".");
  return array(name);
}

std::int64_t Archive::count(const std::string& name, double most) const {
  const double value = array(name, 1)[0];
  if (!(value >= 0 && value <= most)) refuse("the part ", quote(name), " is out of range.");
  return static_cast<std::int64_t>(value);
}

void write_archive(const Archive& archive, const std::filesystem::path& path) { replace_file(path, encode(archive)); }

Archive decode_archive(std::string_view bytes) {
  if (!bytes.starts_with(kMagic)) refuse("this is not a saved svmc filter.");
  std::string_view rest = bytes.substr(kMagic.size());
  std::string_view ending = bytes.substr(bytes.size() - sizeof(std::uint32_t));
  if (rest.size() < 8 || take<std::uint32_t>(ending) != checksum(bytes.substr(0, bytes.size() - 4)))
    refuse("the file is cut short or damaged: its checksum is wrong.");
  rest.remove_suffix(4);
  Archive archive;
  archive.format = take<std::uint32_t>(rest);
  if (archive.format < 1 || archive.format > Archive::kFormat) {
    refuse("the file is of format ", archive.format, ", and this release reads up to format ", Archive::kFormat,
           ". Use a newer svmc.");
  }
  while (!rest.empty()) {
    const auto length = take<std::uint32_t>(rest);
    const std::string name(take(rest, length));
    const auto type = take<std::uint32_t>(rest);
    const auto count = take<std::uint64_t>(rest);
    if (type != kText && type != kFloats && type != kDoubles)
      refuse("the part ", quote(name), " is of an unknown type.");
    std::string_view data = take(rest, count, type);
    if (type == kText) {
      archive.texts[name] = data;
      continue;
    }
    archive.arrays[name].resize(count);
    for (double& x : archive.arrays[name]) x = type == kFloats ? take<float>(data) : take<double>(data);
  }
  return archive;
}

Archive read_archive(const std::filesystem::path& path) {
  std::error_code error;
  const std::uintmax_t size = std::filesystem::file_size(path, error);
  if (error) refuse("cannot be read: ", error.message(), ".");
  std::string bytes(size, 0);
  if (!std::ifstream(path, std::ios::binary).read(bytes.data(), static_cast<std::streamsize>(size)))
    refuse("cannot be read.");
  return decode_archive(bytes);
}

}  // namespace svmc

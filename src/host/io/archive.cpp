#include "host/io/archive.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cerrno>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <fstream>
#include <system_error>

#include "host/io/text.hpp"

namespace svmc {
namespace {

static_assert(std::endian::native == std::endian::little, "the format is little-endian");

constexpr std::string_view kMagic = "SVMCSAVE";
constexpr std::uint32_t kVersion = 2;
enum ItemType : std::uint32_t { kText = 1, kFloats = 4, kDoubles = 8 };  // the bytes in an item

/// zlib's CRC-32.
std::uint32_t checksum(std::string_view bytes) {
  static constexpr auto table = [] {
    std::array<std::uint32_t, 256> entries{};
    for (std::uint32_t i = 0; i < entries.size(); ++i) {
      entries[i] = i;
      for (int bit = 0; bit < 8; ++bit) entries[i] = entries[i] >> 1 ^ ((entries[i] & 1) != 0 ? 0xEDB88320 : 0);
    }
    return entries;
  }();
  std::uint32_t crc = ~0U;
  for (const unsigned char byte : bytes) crc = table[(crc ^ byte) & 0xFF] ^ crc >> 8;
  return ~crc;
}

template <class T>
void append(std::string& bytes, T value) {
  bytes.append(reinterpret_cast<const char*>(&value), sizeof value);
}

std::string encode(const Archive& archive) {
  std::string bytes(kMagic);
  append(bytes, kVersion);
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

Archive decode(std::string_view bytes) {
  if (!bytes.starts_with(kMagic)) refuse("this is not a saved svmc filter.");
  std::string_view rest = bytes.substr(kMagic.size());
  std::string_view ending = bytes.substr(bytes.size() - sizeof(std::uint32_t));
  if (rest.size() < 8 || take<std::uint32_t>(ending) != checksum(bytes.substr(0, bytes.size() - 4)))
    refuse("the file is cut short or damaged: its checksum is wrong.");
  rest.remove_suffix(4);
  if (const auto version = take<std::uint32_t>(rest); version < 1 || version > kVersion) {
    refuse("the file is of format ", version, ", and this release reads up to format ", kVersion,
           ". Use a newer svmc.");
  }
  Archive archive;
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

bool write_all(int file, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(file, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) return false;
    bytes.remove_prefix(std::max<ssize_t>(written, 0));
  }
  return ::fsync(file) == 0;
}

template <class Parts>
const typename Parts::mapped_type& find(const Parts& parts, const std::string& name) {
  if (!parts.contains(name)) refuse("the part ", quote(name), " is missing.");
  return parts.at(name);
}

}  // namespace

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

void write_archive(const Archive& archive, const std::filesystem::path& path) {
  static std::atomic<unsigned> saves = 0;
  std::error_code ignored;
  const bool exists = std::filesystem::exists(path, ignored);
  if (exists && !std::filesystem::is_regular_file(path, ignored))
    refuse(path.string(), ": a filter can be saved only to an ordinary file.");
  const std::string bytes = encode(archive);
  const std::filesystem::path target = exists ? std::filesystem::canonical(path) : std::filesystem::absolute(path);
  const std::string partial = concat(target.string(), ".partial-", ::getpid(), '-', saves++);
  const int file = ::open(partial.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
  if (file < 0) refuse(path.string(), ": cannot be written: ", std::generic_category().message(errno), ".");
  const int error = write_all(file, bytes) && ::rename(partial.c_str(), target.c_str()) == 0 ? 0 : errno;
  ::close(file);
  if (error != 0) {
    ::unlink(partial.c_str());
    throw std::system_error(error, std::generic_category(), "cannot save " + path.string());
  }
  if (const int folder = ::open(target.parent_path().c_str(), O_RDONLY | O_CLOEXEC); folder >= 0) {
    ::fsync(folder);
    ::close(folder);
  }
}

Archive read_archive(const std::filesystem::path& path) {
  std::error_code error;
  const std::uintmax_t size = std::filesystem::file_size(path, error);
  if (error) refuse("cannot be read: ", error.message(), ".");
  std::string bytes(size, 0);
  if (!std::ifstream(path, std::ios::binary).read(bytes.data(), static_cast<std::streamsize>(size)))
    refuse("cannot be read.");
  return decode(bytes);
}

}  // namespace svmc

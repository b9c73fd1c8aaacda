// Named texts and arrays in one checksummed file. docs/saved-state.md gives the format.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace svmc {

struct Archive {
  static constexpr std::uint32_t kFormat = 4;

  std::uint32_t format = kFormat;  ///< as it was read
  std::map<std::string, std::string> texts;
  std::map<std::string, std::vector<double>> arrays;

  // These refuse a part that is absent, or not of the size given.
  const std::string& text(const std::string& name) const;
  const std::vector<double>& array(const std::string& name) const;
  const std::vector<double>& array(const std::string& name, std::size_t size) const;
  std::int64_t count(const std::string& name, double most) const;
};

/// By replace_file.
void write_archive(const Archive& archive, const std::filesystem::path& path);

Archive read_archive(const std::filesystem::path& path);
Archive decode_archive(std::string_view bytes);

/// zlib's CRC-32, which ends the file.
std::uint32_t checksum(std::string_view bytes);

}  // namespace svmc

#pragma once

#include <filesystem>
#include <string_view>

namespace svmc {

/// False, with errno set, if a write fails.
bool write_all(int file, std::string_view bytes);

/// Whether a file can be made in the folder where the path, or its link, leads.
bool can_write_beside(const std::filesystem::path& path);

/// Refuses now what `replace_file` would refuse later.
void check_replaceable(const std::filesystem::path& path);

/// Writes beside the path, syncs, and renames: whatever happens, the path holds the old file or the new one.
void replace_file(const std::filesystem::path& path, std::string_view bytes);

}  // namespace svmc

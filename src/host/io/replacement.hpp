#pragma once

#include <filesystem>
#include <string_view>

namespace svmc {

/// Writes beside the path, syncs, and renames: whatever happens, the path holds the old file or the new one.
void replace_file(const std::filesystem::path& path, std::string_view bytes);

}  // namespace svmc

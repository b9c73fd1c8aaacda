// Binary files of named arrays, and the choice among them: FILE, FILE:VARIABLE or FILE:ONE,ANOTHER.
#pragma once

#include <optional>

#include "host/files/table.hpp"

namespace svmc {

/// The chosen variables side by side, or nothing if the file is text.
std::optional<Sheet> read_arrays(const std::string& path, const ReadOptions& options);

/// A .npy file.
Matrix read_npy_file(const std::string& path);

}  // namespace svmc

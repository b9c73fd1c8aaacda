// Binary files of named arrays, and the choice among them: FILE, FILE:VARIABLE or FILE:ONE,ANOTHER.
#pragma once

#include <optional>

#include "host/files/table.hpp"

namespace svmc {

/// The chosen variables side by side, or nothing if the file is text.
std::optional<Sheet> read_arrays(const std::string& path, bool transpose);

}  // namespace svmc

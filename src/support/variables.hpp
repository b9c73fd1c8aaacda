// The named arrays of a binary file, which users choose among as FILE:VARIABLE.
#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "support/array_shape.hpp"

namespace svmc {

/// An array of numbers that has not been read yet.
struct Variable {
  std::string name;  ///< a struct's field is parent.field
  std::vector<std::size_t> shape;
  std::function<Matrix()> read;
};

/// The path less any :VARIABLE.
inline std::string file_of(const std::string& path) {
  std::error_code ignored;
  const std::string file = path.substr(0, path.rfind(':'));
  return std::filesystem::exists(path, ignored) || !std::filesystem::exists(file, ignored) ? path : file;
}

}  // namespace svmc

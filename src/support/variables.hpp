// The named arrays of a binary file, which users choose among as FILE:VARIABLE.
#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "support/array_shape.hpp"

namespace svmc {

/// What a file holds under one name. It has not been read yet.
struct Variable {
  std::string name;                                ///< a struct's field is parent.field
  std::vector<std::size_t> shape = {};             ///< of the array, or of the largest trial
  std::function<std::vector<Matrix>()> read = {};  ///< one table, or one for each trial
  std::size_t trials = 0;                          ///< 0 for a plain array
  std::vector<std::string> columns = {};           ///< a record array's names
  std::string obstacle = {};                       ///< if it cannot be read: what it is, and what to do
};

/// The path less any :VARIABLE.
inline std::string file_of(const std::string& path) {
  std::error_code ignored;
  const std::string file = path.substr(0, path.rfind(':'));
  return std::filesystem::exists(path, ignored) || !std::filesystem::exists(file, ignored) ? path : file;
}

}  // namespace svmc
